#pragma once

#include "kari/dense/matrix.hpp"

// Rank-revealing factorisations that stop at a threshold, so they cost the rank and not the size.
namespace kari::detail {

/// Appends to the orthonormal columns of Q the dominant directions of `candidates`, until every
/// candidate is within `threshold` of Q's span.
void extend_orthonormal(Matrix& Q, Matrix candidates, double threshold);

/// From G = ZᵀZ, by pivoted Cholesky, the T for which Z T has orthonormal columns. It takes at most
/// `limit` directions, each of squared length above `floor`.
Matrix whiten(const Matrix& G, double floor, Index limit);

}  // namespace kari::detail
