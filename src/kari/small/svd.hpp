#pragma once

#include "kari/small/pivoting.hpp"

namespace kari::detail {

/// One-sided Jacobi: rotates the columns of U, and those of V alike, until U's are orthogonal.
/// The pairs of a round are disjoint, so their square roots overlap in time.
template <class Worker>
KARI_ROUTINE void rotate_apart(Worker worker, Small U, Small V, Arena arena) {
  using Lanes = typename Worker::Lanes;
  constexpr int max_sweeps = 30;
  const int count = U.cols(), left_packs = packs(worker, U);
  const Small lengths = arena.take(count), cosines = arena.take(count), sines = arena.take(count),
              moved = arena.take(count);
  for (int sweep = 0; sweep < max_sweeps; ++sweep) {
    // As if every pair turned.
    count_work(worker, Cost::of((count - 1) * (4 * U.entries() + 3 * V.entries()),
                                sweep == 0 ? U.entries() + V.entries() : 0));
    worker.each(count, [&](int j) {
      lengths(j) = dot<Lanes>(U, j, U, j);
      moved(j) = 0;
    });
    for (int round = 1; round <= 2 * count - 3; ++round) {
      const int first = larger(0, round - count + 1), pairs = (round + 1) / 2 - first;
      worker.each(pairs, [&](int pair) {
        const int i = first + pair, j = round - i;
        const double a = lengths(i), b = lengths(j), g = dot<Lanes>(U, i, U, j);
        sines(pair) = 0;
        if (g * g <= 1e-31 * a * b) return;
        const double d = b - a, root = math::sqrt(d * d + 4 * g * g);
        const double t = 2 * g / (d < 0 ? d - root : d + root);
        // A small cosine is not enough: between equal lengths it still takes a large angle.
        if (g * g > 1e-17 * a * b || t * t > 1e-16) moved(i) = 1;
        cosines(pair) = 1 / math::sqrt(1 + t * t);
        sines(pair) = t * cosines(pair);
        lengths(i) = a - t * g;
        lengths(j) = b + t * g;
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

/// X ≈ U diag(S) Vᵀ, without the singular values up to `threshold` times the largest. X must be
/// finite. Returns the rank, which is at least 1 unless X is empty.
template <class Worker>
KARI_ROUTINE int truncated_svd(Worker worker, Small X, double threshold, Small U, Small S, Small V,
                               Arena arena) {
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
  const Small unit = arena.take(X.rows(), X.cols()), L = arena.take(X.rows(), most),
              Q = arena.take(X.cols(), most), values = arena.take(most), order = arena.take(most);
  assign(worker, unit, 1 / size, X);
  const int count = pivoted_lq(worker, unit, larger(0.01 * threshold, 0.1 * epsilon), L, Q, arena);
  rotate_apart(worker, L.columns(0, count), Q.columns(0, count), arena);

  worker.each(count, [&](int j) { values(j) = math::sqrt(dot<Lanes>(L, j, L, j)); });
  sort_places(worker, {values.values(), count}, -1, order);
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
