#pragma once

#include "kari/base/status.hpp"
#include "kari/small/core.hpp"

namespace kari::detail {

/// The fields of all cells, each a core and orthonormal vectors for every axis. Species s of cell c
/// is number c * species + s. A step grows its bases in the free columns behind the spares, so it
/// copies nothing and spoils nothing until it stores.
struct Fields {
  PerAxis<Panels> vectors;  // stored row, column, field
  Panels cores;             // entry, 0, field
  Array<Widths*> widths;
  std::array<Panels, max_axes> tables = {};  // of kept bases: see TableLayout

  /// The memory for one stored core.
  static Index core_entries(int axes, int rank, bool kept = false) {
    return padded(rank) * (axes == 3 ? Index{rank} * rank : kept ? rank : 1);
  }

  KARI_INLINE Core core(Index field, const Widths& sizes) const {
    return Core::stored(panel(cores, field), sizes.ranks, sizes.keeps_basis());
  }
  KARI_INLINE Core core(Index field) const { return core(field, widths(field)); }
};

}  // namespace kari::detail
