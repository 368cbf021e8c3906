#include "kari/host/cholesky.hpp"

#include "kari/host/lapack.hpp"

namespace kari::detail {

Matrix inverse_cholesky_factor(Matrix G, double floor, Index limit) {
  // dpstrf takes its first pivot whatever the floor.
  if (!(max_abs(G) > floor)) return {G.rows(), 0};
  const int n = lapack::to_int(G.rows());
  std::vector<int> pivots(n);
  std::vector<double> work(2 * G.rows());
  int rank = 0, info = 0;
  lapack::call(dpstrf_, "U", &n, G.data(), &n, pivots.data(), &rank, &floor, work.data(), &info, 1);
  lapack::check("dpstrf", std::min(info, 0));  // a positive one only says that the rank is low
  rank = std::min(rank, lapack::to_int(limit));
  lapack::call(dtrtri_, "U", "N", &rank, G.data(), &n, &info, 1, 1);
  lapack::check("dtrtri", info);
  Matrix T(n, rank);
  for (Index j = 0; j < rank; ++j) {
    for (Index i = 0; i <= j; ++i) T(pivots[i] - 1, j) = G(i, j);
  }
  return T;
}

}  // namespace kari::detail
