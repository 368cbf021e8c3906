#pragma once

#include "kari/base/table_sizes.hpp"
#include "kari/small/matrix.hpp"

namespace kari::detail {

/// The columns of the tables that a field keeps with its basis U, on one axis. They have a row for
/// each column of U. With the pieces Kₖ of the operator and the probes Y, they stand in this order:
///
///     fit | fitted | reference | Uᵀ Kₖᵀ Y ... | Uᵀ Y | Uᵀ weights | Uᵀ sources | Uᵀ Kₖ U
///
/// The last are interleaved, so a wider basis only adds columns at the end.
struct TableLayout : TableSizes {
  int pieces = 0;
  int weights = 0;
  int sources = 0;
  int samples = 0;  // the rows on which smooth vectors are fitted to the basis

  /// The fit follows from U alone, so a checkpoint leaves out the columns before these.
  constexpr int first_saved() const { return samples + 1; }
  constexpr int first_probed() const { return first_saved() + pieces; }
  constexpr int first_weight() const { return first_probed() + (pieces + 1) * probes; }
  constexpr int first_source() const { return first_weight() + weights; }
  constexpr int first_projected() const { return first_source() + sources; }
  constexpr int columns(int size) const { return first_projected() + pieces * size; }
  constexpr int saved_entries(int size) const { return size * (columns(size) - first_saved()); }
};

/// Those tables, for a basis of `size` columns.
struct Tables {
  TableLayout layout;
  Block values;
  int size;

  KARI_INLINE SmallMatrix part(int first, int count) const {
    return {columns(values, first, count), size};
  }

  /// From a vector's samples to its coordinates, by least squares.
  KARI_INLINE SmallMatrix fit() const { return part(0, layout.samples); }
  /// The size of the basis that this fit is of.
  KARI_INLINE double& fitted() const { return values(0, layout.samples); }
  /// The amount of a piece in the dt aₛₛ D that the probes are of.
  KARI_INLINE double& reference(int piece) const { return values(0, layout.first_saved() + piece); }

  /// Uᵀ Kₖᵀ Y, and after the last piece Uᵀ Y.
  KARI_INLINE SmallMatrix probed(int piece) const {
    return part(layout.first_probed() + piece * TableLayout::probes, TableLayout::probes);
  }
  KARI_INLINE SmallMatrix weights() const { return part(layout.first_weight(), layout.weights); }
  /// Uᵀ Kₖ U
  KARI_INLINE SmallMatrix projected(int piece) const {
    return {Block(values.data() + (layout.first_projected() + piece) * stride(values),
                  layout.pieces * stride(values), size),
            size};
  }
};

}  // namespace kari::detail
