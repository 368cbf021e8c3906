#pragma once

#include "kari/small/entrywise.hpp"

// Sums and maxima over small matrices.
namespace kari::detail {

/// Of columns j of a and k of b, by one thread.
template <class Lanes>
KARI_INLINE double dot(Small a, int j, Small b, int k) {
  Lanes sum = 0.0;
  const double *x = &a(0, j), *y = &b(0, k);
  for (int i = 0; i < a.rows(); i += Lanes::width) sum += Lanes::load(x + i) * Lanes::load(y + i);
  return sum.sum();
}

/// The mean of the diagonal, by one thread.
KARI_INLINE double mean_diagonal(Small a) {
  return sum_of(SimdWorker(), a.rows(), [&](int i) { return a(i, i); }) / a.rows();
}

/// join(so far, entries) along each row, from zero.
template <class Lanes, class Join>
KARI_INLINE Lanes along_rows(Small a, int first_row, const Join& join) {
  Lanes result = 0.0;
  for (int j = 0; j < a.cols(); ++j) result = join(result, Lanes::load(&a(first_row, j)));
  return result;
}

/// For a member of a team: join(so far, entry) from zero, over every `down`-th row from i on and
/// every `across`-th column from j on, with `batch` loads on their way. join(x, 0) must be x.
template <int batch, class Join>
KARI_INLINE double own_entries(Small a, int i, int down, int j, int across, const Join& join) {
  OneLane result = 0.0;
  KARI_ROLLED
  for (; i < a.rows(); i += down) {
    KARI_ROLLED
    for (int first = j; first < a.cols(); first += batch * across) {
      KARI_UNROLLED
      for (int u = 0; u < batch; ++u) {
        const double value = a.data()[i + smaller(first + u * across, a.cols() - 1) * a.stride()];
        result = join(result, OneLane(first + u * across < a.cols() ? value : 0));
      }
    }
  }
  return result[0];
}

/// Merges along_rows() of all rows, where fold() merges the lanes of a block. If `by_rows` is
/// false, the entries may be joined in any order.
template <bool by_rows, class Worker, class Join, class Fold, class Merge>
KARI_INLINE double over_rows(Worker worker, Small a, const Join& join, const Fold& fold,
                             const Merge& merge) {
  if constexpr (is_team<Worker> && by_rows) {
    return worker.fold(
        a.rows(), [&](int i) { return own_entries<8>(a, i, a.rows(), 0, 1, join); }, merge);
  } else if constexpr (is_team<Worker>) {
    return worker.reduce(
        [&](int t) { return own_entries<4>(a, t & 15, 16, t >> 4, team_members / 16, join); },
        merge);
  } else {
    double result = 0;
    each_row_block(worker, a.rows(), [&](auto rows, int i) {
      result = merge(result, fold(along_rows<decltype(rows)>(a, i, join)));
    });
    return result;
  }
}

template <class Worker, class Join>
KARI_INLINE double sum_over_rows(Worker worker, Small a, const Join& join) {
  return over_rows<false>(
      worker, a, join, [](auto rows) { return rows.sum(); },
      [](double x, double y) { return x + y; });
}

template <class Worker, class Join>
KARI_INLINE double most_over_rows(Worker worker, Small a, const Join& join) {
  return over_rows<true>(
      worker, a, join, [](auto rows) { return rows.largest(); },
      [](double x, double y) { return larger(x, y); });
}

/// The sum of the squares of factor a.
template <class Worker>
KARI_ROUTINE double squares(Worker worker, Small a, double factor = 1) {
  count_work(worker, Cost::of(2 * a.entries(), a.entries()));
  return sum_over_rows(worker, a,
                       [&](auto sum, auto x) { return sum + (factor * x) * (factor * x); });
}

/// The largest sum of magnitudes in a row.
template <class Worker>
KARI_ROUTINE double row_norm(Worker worker, Small a) {
  count_work(worker, Cost::of(a.entries(), a.entries()));
  return most_over_rows(worker, a, [](auto sum, auto x) { return sum + magnitude(x); });
}

template <class Worker>
KARI_ROUTINE double largest_entry(Worker worker, Small a) {
  count_work(worker, Cost::of(0, a.entries()));
  return most_over_rows(
      worker, a, [](auto most, auto x) { return if_less(most, magnitude(x), magnitude(x), most); });
}

/// The Frobenius norm, safe from overflow and underflow. It is not finite if an entry is not.
template <class Worker>
KARI_ROUTINE double norm(Worker worker, Small a) {
  const double plain = squares(worker, a);
  if (!(plain < 1e-280 || plain == infinity)) return math::sqrt(plain);
  const double size = row_norm(worker, a);
  return is_usable(size) ? size * math::sqrt(squares(worker, a, 1 / size)) : size;
}

}  // namespace kari::detail
