#pragma once

#include "kari/small/factorizations.hpp"
#include "kari/small/native/norms.hpp"
#include "kari/small/team/lq.hpp"

namespace kari::detail {

/// The first of the largest entries of a column.
KARI_INLINE int argmax(SmallMatrix values) {
  int best = 0;
  double largest = values(0);
  for (int i = 1; i < values.rows(); ++i) {
    // Without a branch, which could not be foreseen.
    best = values(i) > largest ? i : best;
    largest = values(i) > largest ? values(i) : largest;
  }
  return best;
}

template <class Worker>
KARI_TUNED void argsort(Worker worker, SmallMatrix values, double sign, SmallMatrix order) {
  // With a NaN among them the order must still be a permutation.
  const auto key = [&](int i) { return smaller(infinity, sign * values(i)); };
  worker.each(values.rows(), [&](int j) {
    int place = 0;
    for (int i = 0; i < values.rows(); ++i) place += i < j ? key(i) <= key(j) : key(i) < key(j);
    order(place) = j;
  });
}

/// Some rows of X q.
template <class Rows>
KARI_INLINE Rows combine_columns(SmallMatrix X, int first_row, const double* q) {
  Rows even = 0.0, odd = 0.0;
  const double* column = X.data() + first_row;
  int j = 0;
  for (; j + 1 < X.cols(); j += 2, column += 2 * X.stride()) {
    even += Rows::load(column) * q[j];
    odd += Rows::load(column + X.stride()) * q[j + 1];
  }
  if (j < X.cols()) even += Rows::load(column) * q[j];
  return even + odd;
}

/// Makes the unit vector in column k of Q orthogonal to those before it. Returns false if that
/// leaves only rounding errors.
template <class Worker>
KARI_ROUTINE bool reorthogonalize(Worker worker, SmallMatrix Q, int k, SmallMatrix overlaps) {
  using Lanes = typename Worker::Lanes;
  const SmallMatrix q = Q.columns(k, 1);
  for (double size = 0; k > 0 && size < 0.7;) {
    count_work(worker, Cost::of_rows(Q.rows(), 4 * k + 3, 0));
    worker.each(k, [&](int l) { overlaps(l) = dot<Lanes>(Q, l, Q, k); });
    each_row_block(worker, q.rows(), [&](auto rows, int i) {
      using Rows = decltype(rows);
      (Rows::load(&q(i)) - combine_columns<Rows>(Q.columns(0, k), i, &overlaps(0))).store(&q(i));
    });
    size = math::sqrt(dot<Lanes>(Q, k, Q, k));
    if (!(size > 1e-10)) return false;
    each_pack(worker, q, [&](int i, int) { (Lanes::load(&q(i)) * (1 / size)).store(&q(i)); });
  }
  return true;
}

/// Vectors run across the rows, so no long sum is horizontal.
template <class Worker>
KARI_TUNED int pivoted_lq(Worker worker, SmallMatrix X, double threshold, SmallMatrix L,
                          SmallMatrix Q, Arena arena, Trust trust, int known) {
  const int cols = X.cols(), most = smaller(known + X.rows(), cols);
  if constexpr (is_team<Worker>) {
    if (const ScratchLq in_scratch(worker, X, Q, trust == Trust::both, known); in_scratch.fits()) {
      const int found = in_scratch(threshold, L);
      count_work(worker, Cost::of((2 + 6 * (found - known)) * X.entries(),
                                  X.entries() + (found - known) * (X.rows() + cols)));
      return found;
    }
  }
  const SmallMatrix lengths = arena.take(X.rows()), overlaps = arena.take(cols);
  each_row_block(worker, X.rows(), [&](auto rows, int i) {
    along_rows<decltype(rows)>(X, i, [](auto sum, auto x) {
      return sum + x * x;
    }).store(&lengths(i));
  });
  count_work(worker, Cost::of(2 * X.entries(), X.entries()));
  for (int k = known; k < most; ++k) {
    const int best = argmax(lengths);
    if (!(lengths(best) > threshold * threshold)) return k;
    const double scale = 1 / math::sqrt(lengths(best));
    fill(worker, Q.columns(k, 1), [&](int j, int) { return scale * X(best, j); });
    if (trust == Trust::both && !reorthogonalize(worker, Q, k, overlaps)) return k;
    const double* q = &Q(0, k);
    count_work(worker, Cost::of(6 * X.entries(), X.rows() + cols));
    each_row_block(worker, X.rows(), [&](auto rows, int i) {
      using Rows = decltype(rows);
      const Rows before = Rows::load(&lengths(i));
      // A row that was chosen has no length. What rounding leaves of it must not count again.
      const Rows part = if_less(0.0, before, combine_columns<Rows>(X, i, q), 0.0);
      part.store(&L(i, k - known));
      Rows sum = 0.0;
      double* column = &X(i, 0);
      for (int j = 0; j < cols; ++j, column += X.stride()) {
        const Rows x = Rows::load(column) - part * q[j];
        x.store(column);
        sum += x * x;
      }
      const Rows distance = magnitude(Rows::counting_from(i - best));
      if_less(0.0, before * distance, sum, 0.0).store(&lengths(i));
    });
  }
  return most;
}

template <class Worker>
KARI_TUNED int extend_frame(Worker worker, SmallMatrix Q, int known, SmallMatrix X,
                            double threshold, Arena arena) {
  const SmallMatrix old = Q.columns(0, known), L = arena.take(X.rows(), X.cols());
  multiply(worker, L.columns(0, known), X, old);
  multiply(worker, X, L.columns(0, known), old, Right::transposed, -1, true);
  return pivoted_lq(worker, X, threshold, L, Q, arena, Trust::both, known);
}

template <class Worker>
KARI_TUNED int pivoted_cholesky(Worker worker, SmallMatrix G, double floor, SmallMatrix L,
                                SmallMatrix pivots, Arena arena) {
  const SmallMatrix left = arena.take(G.rows());
  fill(worker, left, [&](int i, int) { return G(i, i); });
  for (int k = 0; k < L.cols(); ++k) {
    const int best = argmax(left);
    if (!(left(best) > floor)) return k;
    const double scale = 1 / math::sqrt(left(best));
    count_work(worker, Cost::of_rows(G.rows(), 2 * k + 3, 2));
    each_row_block(worker, left.rows(), [&](auto rows, int i) {
      using Rows = decltype(rows);
      Rows x = Rows::load(&G(i, best));
      for (int l = 0; l < k; ++l) x = x - L(best, l) * Rows::load(&L(i, l));
      x = x * scale;
      x.store(&L(i, k));
      const Rows distance = magnitude(Rows::counting_from(i - best));
      if_less(distance, 0.5, -1e300, Rows::load(&left(i)) - x * x).store(&left(i));
      if (i == 0) pivots(k) = best;
    });
  }
  return L.cols();
}

template <class Worker>
KARI_TUNED void whiten(Worker worker, SmallMatrix T, SmallMatrix L, SmallMatrix pivots) {
  clear(worker, T);
  count_work(worker, Cost::of(T.entries() * T.cols() / 3, T.entries() / 2));
  worker.each(T.cols(), [&](int j) {
    T(j, j) = 1;
    for (int k = j; k >= 0; --k) {
      const auto row = static_cast<int>(pivots(k));
      const double x = T(k, j) /= L(row, k);
      for (int i = 0; i < k; ++i) T(i, j) -= L(row, i) * x;
    }
  });
}

}  // namespace kari::detail
