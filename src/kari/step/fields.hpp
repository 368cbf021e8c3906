#pragma once

#include "kari/base/per_axis.hpp"
#include "kari/small/matrix.hpp"

namespace kari::detail {

/// After a field's singular vectors come spare orthonormal columns. They are no part of it, but
/// the last step needed them and so the next one starts with them.
struct Widths {
  int rank = 0;
  PerAxis<int> columns;
};

/// One field: F = vectors[0] diag(core) vectors[1]ᵀ.
struct Tucker {
  PerAxis<Block> vectors;
  Small core;
};

/// The fields of all cells: species s of cell c is number c * species + s. A step grows its bases
/// in the free columns behind the spares, so it copies nothing and spoils nothing until it stores.
struct Fields {
  PerAxis<Panels> vectors;  // stored row, column, field
  Panels cores;             // singular value, 0, field
  Array<Widths*> widths;

  KARI_INLINE Tucker operator()(Index field, int rank) const {
    return {
        {columns(panel(vectors[0], field), 0, rank), columns(panel(vectors[1], field), 0, rank)},
        {panel(cores, field), rank}};
  }
  KARI_INLINE Tucker operator()(Index field) const { return (*this)(field, widths(field).rank); }
};

}  // namespace kari::detail
