#pragma once

#include "kari/small/matrix.hpp"

namespace kari::detail {

/// Gauss-Jordan elimination in place, by columns, with threshold pivoting. A singular matrix comes
/// out not finite.
template <class Worker>
KARI_ROUTINE void invert(Worker worker, Small a, Arena arena) {
  using Lanes = typename Worker::Lanes;
  const int n = a.rows();
  count_work(worker, Cost::of(2 * a.entries() * n, a.entries()));
  const Small swaps = arena.take(n), row = arena.take(n), pivots = arena.take(n),
              kept = arena.take(n);
  for (int k = 0; k < n; ++k) {
    worker.each(n, [&](int j) { row(j) = a(k, j); });
    int best = k;
    double largest = 4 * math::fabs(row(k));
    for (int j = k + 1; j < n; ++j) {
      if (math::fabs(row(j)) <= largest) continue;
      largest = math::fabs(row(j));
      best = j;
    }
    const double inverse = 1 / row(best);
    worker.each(packs(worker, a), [&](int pack) {
      const int i = pack * Lanes::width;
      const Lanes distance = magnitude(Lanes::generate([](int lane) { return lane; }) + (i - k));
      const Lanes column = Lanes::load(&a(i, best));
      Lanes::load(&a(i, k)).store(&a(i, best));
      Lanes(0.0).store(&a(i, k));
      (inverse * if_less(distance, 0.5, 1.0, column)).store(&pivots(i));
      if_less(distance, 0.5, 0.0, 1.0).store(&kept(i));
      if (pack > 0) return;
      swaps(k) = best;
      row(best) = row(k);
      row(k) = -1;
    });
    // Row k starts again from zero. Masking it keeps scalar stores out of the vectors' way.
    each_pack(worker, a, [&](int i, int j) {
      const Lanes old = Lanes::load(&a(i, j)) * Lanes::load(&kept(i));
      (old - row(j) * Lanes::load(&pivots(i))).store(&a(i, j));
    });
  }
  for (int k = n - 1; k >= 0; --k) {
    const auto other = static_cast<int>(swaps(k));
    if (other == k) continue;
    worker.each(n, [&](int j) {
      const double entry = a(k, j);
      a(k, j) = a(other, j);
      a(other, j) = entry;
    });
  }
}

/// Solves a few equations by one thread. Column n of `a` is the right-hand side, and becomes
/// the solution. Returns false if they are singular.
template <class Entries>
KARI_ROUTINE bool solve_augmented(const Entries& a, int n) {
  for (int i = 0; i < n; ++i) {
    double largest = 0;
    for (int j = 0; j < n; ++j) largest = larger(largest, math::fabs(a(i, j)));
    const double scale = is_usable(largest) ? 1 / largest : 1;
    for (int j = 0; j <= n; ++j) a(i, j) *= scale;
  }
  for (int k = 0; k < n; ++k) {
    int best = k;
    for (int i = k + 1; i < n; ++i) {
      if (math::fabs(a(i, k)) > math::fabs(a(best, k))) best = i;
    }
    const double inverse = 1 / a(best, k);
    a(best, k) = a(k, k);
    for (int j = k + 1; j <= n; ++j) {
      const double entry = a(best, j) * inverse;
      a(best, j) = a(k, j);
      a(k, j) = entry;
      for (int i = k + 1; i < n; ++i) a(i, j) -= a(i, k) * entry;
    }
  }
  for (int k = n - 1; k >= 0; --k) {
    if (!is_finite(a(k, n))) return false;
    for (int i = 0; i < k; ++i) a(i, n) -= a(i, k) * a(k, n);
  }
  return true;
}

}  // namespace kari::detail
