#pragma once

#include "kari/kernels/common/strip.hpp"

namespace kari::detail {

/// A row of D or of Dᵀ. It acts on differences, so a smooth column loses no digits.
template <class Lanes>
struct Stencil {
  Lanes down;
  Lanes own;
  Lanes up;

  /// here(column) and before(column) load an operator's column at the row and the one before it.
  template <class Here, class Before>
  KARI_INLINE Stencil(Operator D, bool transposed, const Here& here, const Before& before)
      : down(before(D[Operator::diffusion])),
        own(here(D[Operator::gain])),
        up(here(D[Operator::diffusion])) {
    const Lanes drift = here(D[Operator::drift]);
    if (transposed) {
      up = up - drift;
    } else {
      const Lanes inflow = before(D[Operator::drift]);
      down = down - inflow;
      own += drift - inflow;
    }
  }

  KARI_INLINE Lanes operator()(const Lanes& before, const Lanes& here, const Lanes& after) const {
    return down * (before - here) + (up * (after - here) + own * here);
  }
};

/// One row of an operator, with the places of the three entries that it reads.
class OperatorRow {
 public:
  KARI_INLINE OperatorRow(const RowOrder& order, Index tile, int line, int lane, Operator D,
                          bool transposed)
      : here_(tile * order.tile_size() + line * order.lanes + lane),
        before_(place_before(order, line, lane)),
        after_(place_after(order, line, lane)),
        stencil_(
            D, transposed, [&](const double* x) { return x[here_]; },
            [&](const double* x) { return x[before_]; }) {}

  KARI_INLINE double operator()(const double* x) const {
    return stencil_(x[before_], x[here_], x[after_]);
  }

 private:
  KARI_INLINE Index place_before(const RowOrder& order, int line, int lane) const {
    if (here_ == order.origin) return order.stored() - 1;
    if (line > 0) return here_ - order.lanes;
    return lane > 0 ? here_ + order.tile_size() - order.lanes - 1 : larger<Index>(here_ - 1, 0);
  }

  KARI_INLINE Index place_after(const RowOrder& order, int line, int lane) const {
    if (line + 1 < order.depth) return here_ + order.lanes;
    if (lane + 1 < order.lanes) return here_ - line * order.lanes + 1;
    return here_ + 1 < order.stored() ? here_ + 1 : order.origin;
  }

  Index here_;
  Index before_;
  Index after_;
  Stencil<double> stencil_;
};

/// Writes some lines of a tile of D x or Dᵀ x, in the `simd` shape. `out` starts at the first.
KARI_ROUTINE void apply_lines(const RowOrder& order, Index tile, int first, int last,
                              Operator op, bool transposed, Block x,
                              double* __restrict__ out, Index out_stride) {
  const Strip<AllLanes> strip{order, tile, 0};
  const Operator D = op;
  const double* const input = &x(strip.start(), 0) - strip.start();
  const Index in_stride = stride(x);
  const int count = width(x);
  const auto line = [&](int j, const auto& before, const auto& after) {
    const Index p = strip.position(j);
    const auto here = [&](const double* column) { return AllLanes::load(column + p); };
    const Stencil<AllLanes> stencil(D, transposed, here, before);
    const double* column = input;
    double* result = out + (j - first) * simd_lanes;
    for (int c = 0; c < count; ++c, column += in_stride, result += out_stride) {
      strip.prefetch_next(column + p);
      stencil(before(column), here(column), after(column)).store(result);
    }
  };
  for (int j = first; j < last; ++j) {
    const Index p = strip.position(j);
    const auto above = [&](const double* column) {
      return AllLanes::load(column + p - simd_lanes);
    };
    const auto below = [&](const double* column) {
      return AllLanes::load(column + p + simd_lanes);
    };
    if (j > 0 && j + 1 < strip.order.depth) {
      line(j, above, below);
      continue;
    }
    line(
        j, [&](const double* column) { return j > 0 ? above(column) : strip.before(column); },
        [&](const double* column) {
          return j + 1 < strip.order.depth ? below(column) : strip.after(column);
        });
  }
  // Row 0 follows the padding, so it is done again with the last row as its neighbour.
  const int origin = order.origin - first * simd_lanes;
  if (tile > 0 || origin < 0 || order.origin >= last * simd_lanes) return;
  const OperatorRow row(order, 0, order.origin / simd_lanes, order.origin % simd_lanes, D,
                        transposed);
  for (int c = 0; c < count; ++c) out[origin + c * out_stride] = row(input + c * in_stride);
}

}  // namespace kari::detail
