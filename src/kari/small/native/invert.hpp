#pragma once

#include "kari/small/algebra.hpp"
#include "kari/small/team/invert.hpp"

namespace kari::detail {

template <class Worker>
KARI_TUNED void invert(Worker worker, SmallMatrix a, Arena arena) {
  const int n = a.rows();
  count_work(worker, Cost::of(2 * a.entries() * n, a.entries()));
  if constexpr (is_team<Worker>) {
    if (invert_in_registers(worker, a)) return;
  }
  const SmallMatrix swaps = arena.take(n), row = arena.take(n);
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

}  // namespace kari::detail
