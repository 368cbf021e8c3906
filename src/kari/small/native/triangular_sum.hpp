#pragma once

#include "kari/small/native/block_solve.hpp"
#include "kari/small/triangular_sum.hpp"

namespace kari::detail {

/// The bundle's right-hand sides, less what the later fibres of its band add. A member of a team
/// does one row.
template <class Worker>
KARI_INLINE void TriangularSum::collect(const Core& X, const Bundle& own, int band_end,
                                        int row) const {
  using Lanes = typename Worker::Lanes;
  const SmallMatrix &U2 = axes_[1].upper, &U3 = axes_[2].upper;
  const int stride = X.step(1), slice = X.step(2), rows = is_team<Worker> ? row + 1 : X.ranks[0];
  for (int e = 0; e < own.j.count * own.k.count; ++e) {
    const int j = own.j.first + e % own.j.count, k = own.k.first + e / own.j.count;
    const auto part = [&](auto lanes, int i) {
      using Rows = decltype(lanes);
      const double* x = &X(i, j, k);
      Rows sum = Rows::load(x);
      for (int l = X.ranks[1] - 1; l >= own.j.end(); --l) {
        sum = sum - U2(j, l) * Rows::load(x + (l - j) * stride);
      }
      for (int l = band_end - 1; l >= own.k.end(); --l) {
        sum = sum - U3(k, l) * Rows::load(x + (l - k) * slice);
      }
      sum.store(&own.known(i, e));
    };
    if constexpr (is_team<Worker>) {
      part(Lanes(), row);
    } else {
      for (int i = 0, most = 8; i < rows; i += most * Lanes::width) {
        with_constant<8>(divide_up(rows - i, Lanes::width),
                         [&](auto count) { part(Pack<Register, decltype(count)::value>(), i); });
      }
    }
  }
}

/// Back substitution along the first axis, by one thread.
template <class Lanes, int pairs>
KARI_INLINE void TriangularSum::substitute(const Core& X, const Bundle& own) const {
  constexpr int fibres = 1 << pairs;
  constexpr double least_pivot = 0.01 * epsilon;
  const auto turn = [](const Axis& axis, int row) {
    return Turn{axis.table(row, Axis::above), axis.table(row, Axis::below)};
  };
  Turn turns[pairs + 1] = {};
  if (own.j.count == 2) turns[0] = turn(axes_[1], own.j.first);
  if constexpr (pairs > 0) {
    if (own.k.count == 2) turns[pairs - 1] = turn(axes_[2], own.k.first);
  }
  double *known[fibres], *out[fibres];
  KARI_UNROLL
  for (int e = 0; e < fibres; ++e) {
    known[e] = &own.known(0, e);
    out[e] = &X(0, own.j.first + e % own.j.count, own.k.first + e / own.j.count);
  }
  const double shift = shift_ + axes_[1].table(own.j.first, Axis::center) +
                       axes_[2].table(own.k.first, Axis::center);
  const Axis& axis = axes_[0];
  const auto solve_rows = [&](auto more, int row) {
    constexpr int rows = decltype(more)::value;
    BlockValues<pairs + rows - 1> x;
    KARI_UNROLL
    for (int e = 0; e < x.count; ++e) x[e] = known[e % fibres][row + e / fibres];
    turns[pairs] = turn(axis, row);
    const double s = shift + axis.table(row, Axis::center);
    x = solve_block(math::fabs(s) < least_pivot ? least_pivot : s, turns, x);
    KARI_UNROLL
    for (int e = 0; e < x.count; ++e) out[e % fibres][row + e / fibres] = x[e];
    const double* column = &axis.upper(0, row);
    for (int i = (row - 1) / Lanes::width * Lanes::width; i >= 0 && row > 0; i -= Lanes::width) {
      const Lanes u = Lanes::load(column + i);
      const Lanes v = rows == 2 ? Lanes::load(column + axis.upper.stride() + i) : u;
      KARI_UNROLL
      for (int e = 0; e < fibres; ++e) {
        Lanes rest = Lanes::load(known[e] + i) - x[e] * u;
        if constexpr (rows == 2) rest = rest - x[e + fibres] * v;
        rest.store(known[e] + i);
      }
    }
  };
  for (int block = axis.blocks - 1; block >= 0; --block) {
    const Span rows = axis.span(block);
    with_constant<2>(rows.count, [&](auto count) { solve_rows(count, rows.first); });
  }
}

/// X(i, j, k) = (B(i, j, k) - Σ U₁(i, l) X(l, j, k) - Σ U₂(j, l) X(i, l, k) - Σ U₃(k, l) X(i, j,
/// l)) / pivot, over the later l. The fibres along the first axis go in this order:
///
///            k ──▶   band │ band
///        j   ·  ·  5  4  3│ …        the band to the right is done, and enters by one product
///        ↓   ·  ·  4  3  2│
///            ·  ·  3  2  1│
template <class Worker>
KARI_TUNED void TriangularSum::solve(Worker worker, const Core& X, Arena arena) const {
  const Axis &second = axes_[1], &third = axes_[2];
  assign(worker, X.values, inverse_unit_, X.values);
  // Within a band of slices, the fibres on each antidiagonal are independent. A thread takes a
  // narrow band, so that most of the work is the product between bands.
  const int band = is_team<Worker> ? third.blocks : 4;
  const SmallMatrix known = arena.take(X.ranks[0], 4 * band);
  KARI_ROLLED
  for (int end = third.blocks; end > 0 && !worker.may_stop(); end -= band) {
    const int begin = larger(0, end - band), first = third.start(begin), last = third.start(end);
    const SmallMatrix all = X.by_slices();
    count_work(worker, Cost::of(1.0 * X.ranks[0] * X.ranks[1] * (last - first) *
                                    (X.ranks[0] + X.ranks[1] + last - first - 1),
                                0));
    multiply(worker, all.columns(first, last - first), all.columns(last, all.cols() - last),
             third.coupling(first, last), Right::transposed, -1, true);
    KARI_ROLLED
    for (int sum = second.blocks + end - 2; sum >= begin; --sum) {
      const int lowest = larger(begin, sum - second.blocks + 1);
      const int count = smaller(end - 1, sum) - lowest + 1;
      const auto bundle = [&](int item) {
        return Bundle{second.span(sum - lowest - item), third.span(lowest + item),
                      known.columns(4 * item, 4)};
      };
      worker.each(is_team<Worker> ? X.ranks[0] : 1, count,
                  [&](int row, int item) { collect<Worker>(X, bundle(item), last, row); });
      worker.each(count, [&](int item) {
        const Bundle own = bundle(item);
        with_constant<3>(own.j.count + own.k.count - 1, [&](auto more) {
          substitute<typename Worker::Lanes, decltype(more)::value - 1>(X, own);
        });
      });
    }
  }
}

}  // namespace kari::detail
