#include "kari/host/lu.hpp"

#include <cmath>

#include "kari/host/lapack.hpp"

namespace kari::detail {

Lu::Lu(Matrix a) : factors_(std::move(a)), row_scales_(factors_.rows()), pivots_(factors_.rows()) {
  const int n = lapack::to_int(factors_.rows()), ld = lapack::leading(n);
  for (int j = 0; j < n; ++j) {
    for (int i = 0; i < n; ++i) row_scales_[i] = std::max(row_scales_[i], std::abs(factors_(i, j)));
  }
  for (double& scale : row_scales_) scale = std::isnormal(scale) ? 1 / scale : 1;
  for (int j = 0; j < n; ++j) {
    for (int i = 0; i < n; ++i) factors_(i, j) *= row_scales_[i];
  }
  int info = 0;
  // The blocked routine takes a lock in OpenBLAS, which small matrices do not repay.
  lapack::call(n > 64 ? dgetrf_ : dgetf2_, &n, &n, factors_.data(), &ld, pivots_.data(), &info);
  if (info < 0) lapack::check("dgetrf", info);
  singular_ = info > 0 || !std::isfinite(max_abs(factors_));
}

// By hand: OpenBLAS's dgetrs takes a global lock, which serialises the cells of a batch.
std::vector<double> Lu::solve(std::vector<double> b) const {
  assert(!singular_);
  const Index n = factors_.rows();
  for (Index i = 0; i < n; ++i) b[i] *= row_scales_[i];
  for (Index i = 0; i < n; ++i) std::swap(b[i], b[pivots_[i] - 1]);
  for (Index j = 0; j < n; ++j) {
    for (Index i = j + 1; i < n; ++i) b[i] -= factors_(i, j) * b[j];
  }
  for (Index j = n - 1; j >= 0; --j) {
    b[j] /= factors_(j, j);
    for (Index i = 0; i < j; ++i) b[i] -= factors_(i, j) * b[j];
  }
  return b;
}

Matrix Lu::solve(Matrix B) const {
  const int n = lapack::to_int(B.rows()), count = lapack::to_int(B.cols());
  for (int j = 0; j < count; ++j) {
    for (int i = 0; i < n; ++i) B(i, j) *= row_scales_[i];
  }
  int info = 0;
  lapack::call(dgetrs_, "N", &n, &count, factors_.data(), &n, pivots_.data(), B.data(), &n, &info,
               1);
  lapack::check("dgetrs", info);
  return B;
}

}  // namespace kari::detail
