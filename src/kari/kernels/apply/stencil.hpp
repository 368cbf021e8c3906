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

}  // namespace kari::detail
