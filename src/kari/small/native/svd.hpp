#pragma once

#include "kari/small/factorizations.hpp"
#include "kari/small/team/jacobi.hpp"

namespace kari::detail {

/// One-sided Jacobi: rotates the columns of U, and those of V alike, until U's are orthogonal.
/// The pairs of a round are disjoint, so their square roots overlap in time.
template <class Worker>
KARI_ROUTINE void rotate_apart(Worker worker, SmallMatrix U, SmallMatrix V, Arena arena) {
  using Lanes = typename Worker::Lanes;
  const int count = U.cols(), left_packs = packs(worker, U);
  // As if every pair turned.
  const double sweep_flops = (count - 1) * (4 * U.entries() + 3 * V.entries());
  count_work(worker, Cost::of(0, U.entries() + V.entries()));
  if constexpr (is_team<Worker>) {
    if (ScratchJacobi::fits(U, V))
      return count_work(worker, {ScratchJacobi(worker, count)(U, V) * sweep_flops, 0});
  }
  const SmallMatrix lengths = arena.take(count), cosines = arena.take(count),
                    sines = arena.take(count), moved = arena.take(count);
  for (int sweep = 0; sweep < max_jacobi_sweeps; ++sweep) {
    count_work(worker, {sweep_flops, 0});
    worker.each(count, [&](int j) {
      lengths(j) = dot<Lanes>(U, j, U, j);
      moved(j) = 0;
    });
    for (int round = 1; round <= 2 * count - 3; ++round) {
      const int first = larger(0, round - count + 1), pairs = (round + 1) / 2 - first;
      worker.each(pairs, [&](int pair) {
        const int i = first + pair, j = round - i;
        const Rotation by(lengths(i), lengths(j), dot<Lanes>(U, i, U, j));
        if (by.large) moved(i) = 1;
        cosines(pair) = by.cosine;
        sines(pair) = by.sine;
        lengths(i) -= by.shift;
        lengths(j) += by.shift;
      });
      worker.each(left_packs + packs(worker, V), pairs, [&](int pack, int pair) {
        const double c = cosines(pair), s = sines(pair);
        if (s == 0) return;
        const bool left = pack < left_packs;
        const int row = (left ? pack : pack - left_packs) * Lanes::width, i = first + pair;
        double* x = left ? &U(row, i) : &V(row, i);
        double* y = left ? &U(row, round - i) : &V(row, round - i);
        const Lanes p = Lanes::load(x), q = Lanes::load(y);
        (c * p - s * q).store(x);
        (s * p + c * q).store(y);
      });
    }
    if (most_of(worker, count, [&](int j) { return moved(j); }) == 0) return;
  }
}

template <class Worker>
KARI_TUNED int truncated_svd(Worker worker, SmallMatrix X, double threshold, SmallMatrix U,
                             SmallMatrix S, SmallMatrix V, Arena arena) {
  using Lanes = typename Worker::Lanes;
  const int most = smaller(X.rows(), X.cols());
  if (most == 0) return 0;
  const double size = norm(worker, X);
  if (!is_usable(size)) {
    fill(worker, U.columns(0, 1), [](int i, int) { return i == 0 ? 1.0 : 0.0; });
    fill(worker, V.columns(0, 1), [](int i, int) { return i == 0 ? 1.0 : 0.0; });
    clear(worker, {S.values(), 1});
    return 1;
  }
  // At norm 1 no square underflows.
  const SmallMatrix unit = arena.take(X.rows(), X.cols()), L = arena.take(X.rows(), most),
                    Q = arena.take(X.cols(), most), values = arena.take(most),
                    order = arena.take(most);
  assign(worker, unit, 1 / size, X);
  const int count = pivoted_lq(worker, unit, larger(0.01 * threshold, 0.1 * epsilon), L, Q, arena);
  rotate_apart(worker, L.columns(0, count), Q.columns(0, count), arena);

  worker.each(count, [&](int j) { values(j) = math::sqrt(dot<Lanes>(L, j, L, j)); });
  argsort(worker, {values.values(), count}, -1, order);
  const auto at = [&](int place) { return static_cast<int>(order(place)); };
  int rank = 1;
  while (rank < count && values(at(rank)) > threshold * values(at(0))) ++rank;
  each_pack(worker, U.columns(0, rank), [&](int i, int j) {
    (Lanes::load(&L(i, at(j))) * (1 / values(at(j)))).store(&U(i, j));
  });
  fill(worker, {S.values(), rank}, [&](int j, int) { return size * values(at(j)); });
  each_pack(worker, V.columns(0, rank),
            [&](int i, int j) { Lanes::load(&Q(i, at(j))).store(&V(i, j)); });
  return rank;
}

}  // namespace kari::detail
