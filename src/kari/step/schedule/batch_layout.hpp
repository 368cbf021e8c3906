#pragma once

#include <vector>

#include "kari/base/per_axis.hpp"
#include "kari/base/settings.hpp"
#include "kari/base/tableau.hpp"

namespace kari::detail {

/// The bytes of a model's own Views.
struct ModelBytes {
  double shared = 0;
  /// For each scratch slot. Only a model that solves for all species of a cell together has any.
  double by_slot = 0;
};

/// The sizes of a batch, and how it is to be worked on. This header needs no Kokkos.
struct Layout {
  KernelOptions kernels;  // with nothing left automatic
  Index cells;
  std::vector<PerAxis<Index>> rows;  // by species
  int cell_slots;                    // the cells in hand at once
  bool in_turns = false;             // whether the species of a cell are stepped one after another
  Index teams = 0;                   // the workers of a launch that has work for all
  ModelBytes model = {};
  int pieces = 0;  // of each axis's operator, if the fields are to keep their bases

  int axes() const { return rows[0].size(); }
  int species() const { return static_cast<int>(rows.size()); }
  int scratch_slots() const { return in_turns ? cell_slots : cell_slots * species(); }
  Index fields() const { return cells * species(); }
};

/// `cell_slots` may be zero, to leave the choice. `sharers` processes use this one's GPU. Throws
/// InputError for options that do not go together.
Layout plan_layout(KernelOptions kernels, Method method, Index cells,
                   const std::vector<PerAxis<Index>>& rows, Index cell_slots = 0,
                   bool coupled = false, int sharers = 1, ModelBytes model = {});

/// The address space that its Views take at the start. A GPU gives them all of it; a CPU only what
/// is written.
double reserved_bytes(const Layout& layout, const Tableau& tableau, bool coupled);

/// The cells whose workspace a GPU can hold, if `free` bytes must also take the fields and
/// `stacks`.
Index cell_slots_in_memory(Layout layout, bool coupled, double free, double stacks);

}  // namespace kari::detail
