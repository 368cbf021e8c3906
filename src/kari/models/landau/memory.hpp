#pragma once

#include "kari/models/landau/views.hpp"

namespace kari::detail {

/// The most that any species has, by axis.
struct LandauSizes {
  explicit LandauSizes(const Plasma& plasma);

  std::array<Index, 2> rows = {};
  std::array<int, 2> nodes = {};          // padded
  std::array<int, 2> gaussians = {};      // likewise
  std::array<Index, 2> kernel_rows = {};  // of all its partners
  Index kernel_terms = 0;
  Index species;
  Index diagonals = 0;        // on each axis, of the losses
  double shared_entries = 0;  // of all lattices and kernels
};

/// For bases of so many columns and of so many blocks of rows. Returns the bytes of one slot.
double allocate(LandauMemory& memory, const LandauSizes& sizes, int columns, int blocks,
                Index slots);

}  // namespace kari::detail
