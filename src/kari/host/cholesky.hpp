#pragma once

#include "kari/host/matrix.hpp"

namespace kari::detail {

/// For G = ZᵀZ, a matrix T such that Z T has orthonormal columns: one for each pivot of Cholesky's
/// factorisation above `floor`, and at most `limit`.
Matrix inverse_cholesky_factor(Matrix G, double floor, Index limit);

}  // namespace kari::detail
