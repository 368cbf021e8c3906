#pragma once

#include "kari/host/svd.hpp"

namespace kari::detail {

/// The same matrix with orthonormal U and V, and without singular values at round-off.
Factors orthonormal_form(const Factors& factors);

/// The truncated SVD of a dense field, in O(N² r).
Factors compress(Matrix field, double truncation);

/// Moves the size of each column of U and V into S, so that their products cannot overflow.
Factors balanced(Factors factors);

}  // namespace kari::detail
