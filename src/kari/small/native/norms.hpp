#pragma once

#include "kari/small/algebra.hpp"
#include "kari/small/team/entrywise.hpp"

// Sums and maxima over small matrices.
namespace kari::detail {

/// join(so far, entries) along each row, from zero.
template <class Lanes, class Join>
KARI_INLINE Lanes along_rows(SmallMatrix a, int first_row, const Join& join) {
  Lanes result = 0.0;
  for (int j = 0; j < a.cols(); ++j) result = join(result, Lanes::load(&a(first_row, j)));
  return result;
}

/// Merges along_rows() of all rows, where fold() merges the lanes of a block. If `by_rows` is
/// false, the entries may be joined in any order.
template <bool by_rows, class Worker, class Join, class Fold, class Merge>
KARI_INLINE double over_rows(Worker worker, SmallMatrix a, const Join& join, const Fold& fold,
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
KARI_INLINE double sum_over_rows(Worker worker, SmallMatrix a, const Join& join) {
  return over_rows<false>(
      worker, a, join, [](auto rows) { return rows.sum(); },
      [](double x, double y) { return x + y; });
}

template <class Worker, class Join>
KARI_INLINE double most_over_rows(Worker worker, SmallMatrix a, const Join& join) {
  return over_rows<true>(
      worker, a, join, [](auto rows) { return rows.largest(); },
      [](double x, double y) { return larger(x, y); });
}

template <class Worker>
KARI_TUNED double squares(Worker worker, SmallMatrix a, double factor) {
  count_work(worker, Cost::of(2 * a.entries(), a.entries()));
  return sum_over_rows(worker, a,
                       [&](auto sum, auto x) { return sum + (factor * x) * (factor * x); });
}

template <class Worker>
KARI_TUNED double row_norm(Worker worker, SmallMatrix a) {
  count_work(worker, Cost::of(a.entries(), a.entries()));
  return most_over_rows(worker, a, [](auto sum, auto x) { return sum + magnitude(x); });
}

template <class Worker>
KARI_TUNED double largest_entry(Worker worker, SmallMatrix a) {
  count_work(worker, Cost::of(0, a.entries()));
  return most_over_rows(
      worker, a, [](auto most, auto x) { return if_less(most, magnitude(x), magnitude(x), most); });
}

template <class Worker>
KARI_TUNED double negative_share(Worker worker, SmallMatrix a) {
  const double all = sum_over_rows(worker, a, [](auto sum, auto x) { return sum + magnitude(x); });
  const double below = sum_over_rows(
      worker, a, [](auto sum, auto x) { return sum + if_less(x, 0.0, 0.0 - x, 0.0); });
  return all > 0 ? below / all : 0;
}

template <class Worker>
KARI_TUNED double norm(Worker worker, SmallMatrix a) {
  const double plain = squares(worker, a);
  if (!(plain < 1e-280 || plain == infinity)) return math::sqrt(plain);
  const double size = row_norm(worker, a);
  return is_usable(size) ? size * math::sqrt(squares(worker, a, 1 / size)) : size;
}

}  // namespace kari::detail
