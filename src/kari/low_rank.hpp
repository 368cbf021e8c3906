#pragma once

#include <Kokkos_Core.hpp>

#include "kari/error.hpp"
#include "kari/options.hpp"

namespace kari {

using VectorView = Kokkos::View<double*, Kokkos::DefaultExecutionSpace>;
using MatrixView = Kokkos::View<double**, Kokkos::LayoutLeft, Kokkos::DefaultExecutionSpace>;

/// F = U diag(S) Vᵀ. kari takes any such factors, and returns a singular value decomposition.
struct LowRank {
  MatrixView U;  // n1 × rank
  VectorView S;
  MatrixView V;  // n2 × rank
};

/// (A x)(i) = lower(i) x(i-1) + diagonal(i) x(i) + upper(i) x(i+1), for n >= 3 rows.
/// Indices wrap: lower(0) and upper(n-1) are the periodic corners, and otherwise zero.
struct Tridiagonal {
  VectorView lower;
  VectorView diagonal;
  VectorView upper;
};

}  // namespace kari
