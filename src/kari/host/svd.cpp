#include "kari/host/svd.hpp"

#include <cmath>

#include "kari/host/lapack.hpp"

namespace kari::detail {

Svd truncated_svd(Matrix a, double threshold) {
  if (!std::isfinite(max_abs(a))) throw SolveError("a field overflowed or is not a number");
  const Index size = std::min(a.rows(), a.cols());
  if (size == 0) return {Matrix(a.rows(), 0), {}, Matrix(a.cols(), 0)};
  const int m = lapack::to_int(a.rows()), n = lapack::to_int(a.cols()), k = lapack::to_int(size);
  Matrix U(m, k), Vt(k, n);
  std::vector<double> S(k);
  int info = 0;
  constexpr int divide_and_conquer_size = 64;
  if (k < divide_and_conquer_size) {
    const int work_size = lapack::to_int(8 * size + std::max(m, n));
    std::vector<double> work(work_size);
    lapack::call(dgesvd_, "S", "S", &m, &n, a.data(), &m, S.data(), U.data(), &m, Vt.data(), &k,
                 work.data(), &work_size, &info, 1, 1);
    lapack::check("dgesvd", info);
  } else {
    const int work_size = lapack::to_int(4 * size * size + 7 * size + Index{64} * std::max(m, n));
    std::vector<double> work(work_size);
    std::vector<int> integers(8 * size);
    lapack::call(dgesdd_, "S", &m, &n, a.data(), &m, S.data(), U.data(), &m, Vt.data(), &k,
                 work.data(), &work_size, integers.data(), &info, 1);
    lapack::check("dgesdd", info);
  }
  Index rank = 1;
  while (rank < size && S[rank] > threshold * S[0]) ++rank;
  S.resize(rank);
  return {U.columns(0, rank), std::move(S), transpose(Vt.block(0, 0, rank, n))};
}

}  // namespace kari::detail
