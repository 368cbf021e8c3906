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
        own(D.has_gain ? here(D[Operator::gain]) : 0),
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

/// The positions of a row and of its neighbours, from the start of its tile.
struct Neighbours {
  Index before;
  int here;
  Index after;

  KARI_INLINE Neighbours(const RowOrder& order, Index tile, int stripe, int lane)
      : here(stripe * order.lanes + lane) {
    const int size = order.tile_size();
    before = stripe > 0 ? here - order.lanes
             : lane > 0 ? here + size - order.lanes - 1
             : tile > 0 ? -1
                        : 0;
    if (tile == 0 && here == order.origin) before = order.stored() - 1;
    after = stripe + 1 < order.depth ? here + order.lanes
            : lane + 1 < order.lanes ? lane + 1
                                     : size;
    if (tile + 1 == order.tiles && after == size) after = order.origin - tile * size;
  }

  /// That row of an operator.
  KARI_INLINE Stencil<double> of(Operator D, bool transposed, Index start) const {
    return {D, transposed, [&](const double* x) { return x[start + here]; },
            [&](const double* x) { return x[start + before]; }};
  }
};

/// One row of an operator, with the places of the three entries that it reads.
class OperatorRow {
 public:
  KARI_INLINE OperatorRow(const RowOrder& order, Index tile, int stripe, int lane, Operator D,
                          bool transposed)
      : start_(tile * order.tile_size()),
        at_(order, tile, stripe, lane),
        stencil_(at_.of(D, transposed, start_)) {}

  KARI_INLINE double operator()(const double* x) const {
    return stencil_(x[start_ + at_.before], x[start_ + at_.here], x[start_ + at_.after]);
  }

 private:
  Index start_;
  Neighbours at_;
  Stencil<double> stencil_;
};

}  // namespace kari::detail
