#pragma once

#include "kari/kernels/common/strip.hpp"

namespace kari::detail {

/// D x or Dᵀ x on one tile, in the `simd` shape. It walks down the chunks and forms the flux
/// through each face once. With Δ = x(i+1) - x(i):
///
///     D:   flux(i) = diffusion(i) Δ + drift(i) x(i)    y(i) = flux(i) - flux(i-1) + gain(i) x(i)
///     Dᵀ:  flux(i) = diffusion(i) Δ                    y(i) = the same - drift(i) Δ
class TileStencil {
 public:
  /// Columns that share the loads of the operator.
  static constexpr int most_columns = larger(1, register_width / 2);

  /// One column's lines in the tile, and its entries in the rows on either side.
  struct Input {
    const double* lines;
    double before;
    double after;
  };

  KARI_INLINE TileStencil(const RowOrder& order, Tile tile)
      : start(tile.index * order.tile_size()),
        before((tile.index > 0 ? start : order.stored()) - 1),
        after(tile.index + 1 < order.tiles ? start + order.tile_size() : order.origin),
        depth_(order.depth),
        first_row_(tile.index > 0 ? 0 : order.origin) {}

  KARI_INLINE Input input(const double* column) const {
    return {column + start, column[before], column[after]};
  }

  /// For `count` columns. y points at the tile; with `adds` it is added to.
  template <bool adds>
  KARI_ROUTINE void apply(Operator D, bool transposed, const Input* x, int count, double* y,
                          Index y_stride) const {
    with_constant<most_columns>(count, [&](auto constant) {
      constexpr int cols = decltype(constant)::value;
      if (transposed && !adds) {
        D.has_gain ? walk<cols, true, true, false>(D, x, y, y_stride)
                   : walk<cols, true, false, false>(D, x, y, y_stride);
      } else {
        D.has_gain ? walk<cols, false, true, adds>(D, x, y, y_stride)
                   : walk<cols, false, false, adds>(D, x, y, y_stride);
      }
    });
  }

  // Positions: of the tile, and of the rows on either side. These wrap around.
  const Index start;
  const Index before;
  const Index after;

 private:
  using Lanes = AllLanes;

  /// The last line, moved up by a lane: what comes before each chunk.
  KARI_INLINE Lanes entering(const double* lines, double edge) const {
    const double* last = lines + (depth_ - 1) * simd_lanes;
    return Lanes::generate([&](int k) { return k == 0 ? edge : last[k - 1]; });
  }

  template <int cols, bool transposed, bool has_gain, bool adds>
  KARI_INLINE void walk(Operator D, const Input* x, double* y, Index y_stride) const {
    const double *diffusions = D[Operator::diffusion], *drifts = D[Operator::drift],
                 *gains = D[Operator::gain];
    const auto flux = [](auto diffusion, auto drift, auto here, auto next) KARI_INLINED {
      return transposed ? diffusion * (next - here) : diffusion * (next - here) + drift * here;
    };
    // After padding, the first row is not where the tile starts, so its inflow comes last.
    const double open = first_row_ == 0 ? 1 : 0;
    const Lanes entry_diffusion = entering(diffusions + start, open * diffusions[before]),
                entry_drift = entering(drifts + start, open * drifts[before]);
    const double* lines[cols];
    Lanes here[cols], inflow[cols];
    KARI_UNROLL
    for (int c = 0; c < cols; ++c) {
      lines[c] = x[c].lines;
      here[c] = Lanes::load(lines[c]);
      inflow[c] = flux(entry_diffusion, entry_drift, entering(lines[c], x[c].before), here[c]);
    }
    const Index size = depth_ * simd_lanes, tile = start;
    const auto line = [&](Index p, const auto& next_of) KARI_INLINED {
      const Lanes diffusion = Lanes::load_once(diffusions + tile + p),
                  drift = Lanes::load_once(drifts + tile + p);
      prefetch(diffusions + tile + p, size);
      prefetch(drifts + tile + p, size);
      if constexpr (has_gain) prefetch(gains + tile + p, size);
      KARI_UNROLL
      for (int c = 0; c < cols; ++c) {
        const Lanes next = next_of(c), outflow = flux(diffusion, drift, here[c], next);
        Lanes sum = outflow - inflow[c];
        if constexpr (transposed) sum = sum - drift * (next - here[c]);
        if constexpr (has_gain) sum += Lanes::load(gains + tile + p) * here[c];
        if constexpr (adds) sum += Lanes::load(y + p + c * y_stride);
        sum.store(y + p + c * y_stride);
        here[c] = next;
        inflow[c] = outflow;
      }
    };
    KARI_UNROLL_TWICE
    for (Index p = 0; p < size - simd_lanes; p += simd_lanes) {
      line(p, [&](int c) { return Lanes::load_once(lines[c] + p + simd_lanes); });
    }
    line(size - simd_lanes, [&](int c) {
      return Lanes::generate(
          [&](int k) { return k + 1 < simd_lanes ? lines[c][k + 1] : x[c].after; });
    });
    for (int c = 0; c < cols && first_row_ > 0; ++c) {
      y[first_row_ + c * y_stride] -=
          flux(diffusions[before], drifts[before], x[c].before, lines[c][first_row_]);
    }
  }

  int depth_;
  int first_row_;  // its position in the tile
};

}  // namespace kari::detail
