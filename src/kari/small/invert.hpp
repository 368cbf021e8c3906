#pragma once

#include "kari/small/invert_in_registers.hpp"
#include "kari/small/norms.hpp"

namespace kari::detail {

/// Gauss-Jordan elimination in place, by columns, with threshold pivoting. A singular matrix comes
/// out not finite.
template <class Worker>
KARI_ROUTINE void invert(Worker worker, Small a, Arena arena) {
  const int n = a.rows();
  count_work(worker, Cost::of(2 * a.entries() * n, a.entries()));
  if constexpr (is_team<Worker>) {
    if (invert_in_registers(worker, a)) return;
  }
  const Small swaps = arena.take(n), row = arena.take(n);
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
    worker.once([&] {
      swaps(k) = best;
      row(best) = row(k);
    });
    each_row_block(worker, a.rows(), [&](auto rows, int i) {
      using Rows = decltype(rows);
      // Row k starts again from zero. Masking it keeps scalar stores out of the vectors' way.
      const Rows kept = if_less(magnitude(Rows::counting_from(i - k)), 0.5, 0.0, 1.0);
      const Rows pivots = inverse * (Rows::load(&a(i, best)) * kept + (1.0 - kept));
      Rows::load(&a(i, k)).store(&a(i, best));
      double* column = &a(i, 0);
      for (int j = 0; j < n; ++j, column += a.stride()) {
        (Rows::load(column) * kept - row(j) * pivots).store(column);
      }
      pivots.store(&a(i, k));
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
