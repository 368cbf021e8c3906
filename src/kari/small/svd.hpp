#pragma once

#include "kari/small/jacobi.hpp"
#include "kari/small/pivoting.hpp"

namespace kari::detail {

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
