#pragma once

#include "kari/host/matrix.hpp"

namespace kari::detail {

/// F = U diag(S) Vᵀ on the host.
struct Factors {
  Matrix U;
  std::vector<double> S;
  Matrix V;

  Index rank() const { return length(S); }
  Matrix dense() const;
  Matrix& axis(int index) { return index == 0 ? U : V; }
  const Matrix& axis(int index) const { return index == 0 ? U : V; }
};

/// The thin SVD, without the singular values up to `threshold` times the largest. One always stays.
Factors truncated_svd(Matrix a, double threshold);

}  // namespace kari::detail
