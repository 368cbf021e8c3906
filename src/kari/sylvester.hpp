#pragma once

#include "kari/low_rank.hpp"

namespace kari {

/// Solves A1 X + X A2ᵀ = B. Throws SolveError if the equation is singular to double precision, or
/// if X has no low-rank form within the tolerance.
LowRank solve_sylvester(const Kokkos::DefaultExecutionSpace& exec, const Tridiagonal& A1,
                        const Tridiagonal& A2, const LowRank& B, const Options& options = {});

}  // namespace kari
