#pragma once

#include "kari/small/multiply.hpp"

// Rank-revealing factorisations that stop at a threshold, so they cost the rank and not the size.
namespace kari::detail {

/// The first of the largest entries of a column.
KARI_INLINE int place_of_largest(Small values) {
  int best = 0;
  double largest = values(0);
  for (int i = 1; i < values.rows(); ++i) {
    if (!(values(i) > largest)) continue;
    largest = values(i);
    best = i;
  }
  return best;
}

/// order(k) is where the k-th smallest of sign times the values is.
template <class Worker>
KARI_ROUTINE void sort_places(Worker worker, Small values, double sign,
                              Small order) {
  // With a NaN among them the order must still be a permutation.
  const auto key = [&](int i) { return smaller(infinity, sign * values(i)); };
  worker.each(values.rows(), [&](int j) {
    int place = 0;
    for (int i = 0; i < values.rows(); ++i) place += i < j ? key(i) <= key(j) : key(i) < key(j);
    order(place) = j;
  });
}

/// Makes the unit vector in column k of Q orthogonal to those before it. Returns false if that
/// leaves only rounding errors.
template <class Worker>
KARI_ROUTINE bool reorthogonalize(Worker worker, Small Q, int k,
                                  Small overlaps) {
  using Lanes = typename Worker::Lanes;
  const Small q = Q.columns(k, 1);
  for (double size = 0; k > 0 && size < 0.7;) {
    count_work(worker, Cost::of_rows(Q.rows(), 4 * k + 3, 0));
    worker.each(k, [&](int l) { overlaps(l) = dot<Lanes>(Q, l, Q, k); });
    each_pack(worker, q, [&](int i, int) {
      Lanes x = Lanes::load(&q(i));
      for (int l = 0; l < k; ++l) x = x - overlaps(l) * Lanes::load(&Q(i, l));
      x.store(&q(i));
    });
    size = math::sqrt(dot<Lanes>(Q, k, Q, k));
    if (!(size > 1e-10)) return false;
    each_pack(worker, q, [&](int i, int) { (Lanes::load(&q(i)) * (1 / size)).store(&q(i)); });
  }
  return true;
}

enum class Trust { both, lower_only };

/// X ≈ L Qᵀ by Gram-Schmidt on the rows of X, longest first, until none exceeds the threshold. X
/// is consumed. The first `known` columns of Q are given, and X is orthogonal to them. Returns the
/// columns of Q. Vectors run across the rows, so no long sum is horizontal.
template <class Worker>
KARI_ROUTINE int pivoted_lq(Worker worker, Small X, double threshold, Small L,
                            Small Q, Arena arena, Trust trust = Trust::both, int known = 0) {
  using Lanes = typename Worker::Lanes;
  const int cols = X.cols(), most = smaller(known + X.rows(), cols);
  const Small lengths = arena.take(X.rows()), overlaps = arena.take(cols);
  each_pack(worker, lengths, [&](int i, int) {
    along_rows<Lanes>(X, i, [](Lanes sum, Lanes x) { return sum + x * x; }).store(&lengths(i));
  });
  count_work(worker, Cost::of(2 * X.entries(), X.entries()));
  for (int k = known; k < most; ++k) {
    const int best = place_of_largest(lengths);
    if (!(lengths(best) > threshold * threshold)) return k;
    const double scale = 1 / math::sqrt(lengths(best));
    fill(worker, Q.columns(k, 1), [&](int j, int) { return scale * X(best, j); });
    if (trust == Trust::both && !reorthogonalize(worker, Q, k, overlaps)) return k;
    const double* q = &Q(0, k);
    count_work(worker, Cost::of(6 * X.entries(), X.rows() + cols));
    each_pack(worker, lengths, [&](int i, int) {
      Lanes part = 0.0, sum = 0.0;
      for (int j = 0; j < cols; ++j) part += Lanes::load(&X(i, j)) * q[j];
      part.store(&L(i, k - known));
      // What rounding leaves of the chosen row must not be chosen again.
      const Lanes others = Lanes::generate([&](int lane) { return i + lane == best ? 0.0 : 1.0; });
      for (int j = 0; j < cols; ++j) {
        const Lanes x = (Lanes::load(&X(i, j)) - part * q[j]) * others;
        x.store(&X(i, j));
        sum += x * x;
      }
      sum.store(&lengths(i));
    });
  }
  return most;
}

/// Appends to the first `known` columns of Q the dominant directions of the rows of X, until each
/// row is within the threshold of their span. X is consumed. Returns the columns of Q.
template <class Worker>
KARI_ROUTINE int extend_frame(Worker worker, Small Q, int known, Small X,
                              double threshold, Arena arena) {
  const Small old = Q.columns(0, known), L = arena.take(X.rows(), X.cols());
  multiply(worker, L.columns(0, known), X, old);
  multiply(worker, X, L.columns(0, known), old, Right::transposed, -1, true);
  return pivoted_lq(worker, X, threshold, L, Q, arena, Trust::both, known);
}

/// The pivoted Cholesky factor of G = ZᵀZ, as far as it has pivots above `floor`, and for at most
/// as many as L has columns. Returns their number.
template <class Worker>
KARI_ROUTINE int pivoted_cholesky(Worker worker, Small G, double floor,
                                  Small L, Small pivots, Arena arena) {
  using Lanes = typename Worker::Lanes;
  const Small left = arena.take(G.rows());
  fill(worker, left, [&](int i, int) { return G(i, i); });
  for (int k = 0; k < L.cols(); ++k) {
    const int best = place_of_largest(left);
    if (!(left(best) > floor)) return k;
    const double scale = 1 / math::sqrt(left(best));
    count_work(worker, Cost::of_rows(G.rows(), 2 * k + 3, 2));
    each_pack(worker, left, [&](int i, int) {
      Lanes x = Lanes::load(&G(i, best));
      for (int l = 0; l < k; ++l) x = x - L(best, l) * Lanes::load(&L(i, l));
      x = x * scale;
      x.store(&L(i, k));
      const Lanes taken = Lanes::generate([&](int lane) { return i + lane == best ? 1e300 : 0.0; });
      (Lanes::load(&left(i)) - x * x - taken).store(&left(i));
      if (i == 0) pivots(k) = best;
    });
  }
  return L.cols();
}

/// From that factor, the upper triangle T for which Z(:, pivots) T has orthonormal columns.
template <class Worker>
KARI_ROUTINE void whiten(Worker worker, Small T, Small L,
                         Small pivots) {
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
