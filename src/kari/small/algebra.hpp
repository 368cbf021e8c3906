#pragma once

#include "kari/small/matrix.hpp"

// Sums, norms, products and inverses of small matrices. native/ has the definitions.
namespace kari::detail {

/// to = factor from, extended by zeros where `from` is the smaller.
template <class Worker>
KARI_TUNED void assign(Worker worker, SmallMatrix to, double factor, SmallMatrix from);

template <class Worker>
KARI_INLINE void clear(Worker worker, SmallMatrix a) {
  assign(worker, a, 0, SmallMatrix());
}

template <class Worker>
KARI_INLINE void set_identity(Worker worker, SmallMatrix a) {
  fill(worker, a, [](int i, int j) { return i == j ? 1.0 : 0.0; });
}

/// to += factor from
template <class Worker>
KARI_TUNED void add(Worker worker, SmallMatrix to, double factor, SmallMatrix from);

/// to = factor fromᵀ
template <class Worker>
KARI_TUNED void transpose(Worker worker, SmallMatrix to, double factor, SmallMatrix from);

/// Of columns j of a and k of b, by one thread.
template <class Lanes>
KARI_INLINE double dot(SmallMatrix a, int j, SmallMatrix b, int k) {
  Lanes sum = 0.0;
  const double *x = &a(0, j), *y = &b(0, k);
  for (int i = 0; i < a.rows(); i += Lanes::width) sum += Lanes::load(x + i) * Lanes::load(y + i);
  return sum.sum();
}

/// The mean of the diagonal, by one thread.
KARI_INLINE double mean_diagonal(SmallMatrix a) {
  return sum_of(SimdWorker(), a.rows(), [&](int i) { return a(i, i); }) / a.rows();
}

/// The sum of the squares of factor a.
template <class Worker>
KARI_TUNED double squares(Worker worker, SmallMatrix a, double factor = 1);

/// The largest sum of magnitudes in a row.
template <class Worker>
KARI_TUNED double row_norm(Worker worker, SmallMatrix a);

template <class Worker>
KARI_TUNED double largest_entry(Worker worker, SmallMatrix a);

/// Σ max(0, -a(i, j)) / Σ |a(i, j)|
template <class Worker>
KARI_TUNED double negative_share(Worker worker, SmallMatrix a);

/// The Frobenius norm, safe from overflow and underflow. It is not finite if an entry is not.
template <class Worker>
KARI_TUNED double norm(Worker worker, SmallMatrix a);

enum class Right { plain, transposed };

/// c = factor a b or factor a bᵀ, or c += that.
template <class Worker>
KARI_TUNED void multiply(Worker worker, SmallMatrix c, SmallMatrix a, SmallMatrix b,
                         Right right = Right::plain, double factor = 1, bool accumulate = false);

/// c = aᵀ b
template <class Worker>
KARI_TUNED void inner(Worker worker, SmallMatrix c, SmallMatrix a, SmallMatrix b);

/// Of a product whose sums have `depth` terms.
KARI_INLINE Cost product_cost(SmallMatrix c, int depth) {
  return Cost::of(2 * c.entries() * depth, c.entries() + 1.0 * depth * (c.rows() + c.cols()));
}

/// Gauss-Jordan elimination in place, by columns, with threshold pivoting. A singular matrix comes
/// out not finite.
template <class Worker>
KARI_TUNED void invert(Worker worker, SmallMatrix a, Arena arena);

/// Solves a few equations by Gauss-Jordan elimination, with scaled partial pivoting. Column n of
/// `a` is the right-hand side, and becomes the solution. Returns false if they are singular.
template <class Worker, class Entries>
KARI_ROUTINE bool solve_augmented(Worker worker, Entries a, int n) {
  worker.each(n, [&](int i) {
    double largest = 0;
    for (int j = 0; j < n; ++j) largest = larger(largest, math::fabs(a(i, j)));
    const double scale = is_usable(largest) ? 1 / largest : 1;
    for (int j = 0; j <= n; ++j) a(i, j) *= scale;
  });
  KARI_ROLLED
  for (int k = 0; k < n; ++k) {
    int best = k;
    double pivot = a(k, k);
    for (int i = k + 1; i < n; ++i) {
      if (!(math::fabs(a(i, k)) > math::fabs(pivot))) continue;
      pivot = a(i, k);
      best = i;
    }
    // Column k is needed no more after this step, so it is left unexchanged.
    worker.each(n - k, [&](int later) {
      const int j = k + 1 + later;
      const double entry = a(best, j) / pivot;
      a(best, j) = a(k, j);
      a(k, j) = entry;
    });
    worker.each(n, n - k, [&](int i, int later) {
      if (i != k) a(i, k + 1 + later) -= a(i == best ? k : i, k) * a(k, k + 1 + later);
    });
  }
  bool finite = true;
  for (int i = 0; i < n; ++i) finite = finite && is_finite(a(i, n));
  return finite;
}

}  // namespace kari::detail
