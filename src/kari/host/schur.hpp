#pragma once

#include <complex>
#include <vector>

#include "kari/host/matrix.hpp"

namespace kari::detail {

/// A = Q T Qᵀ, with Q orthogonal and T quasi-upper triangular.
struct Schur {
  Matrix Q;
  Matrix T;
  std::vector<std::complex<double>> eigenvalues;  // in the order of T's diagonal
  bool diagonal = false;
};

/// A matrix that is symmetric to round-off gets a diagonal T.
Schur schur(Matrix a);

}  // namespace kari::detail
