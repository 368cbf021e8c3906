#pragma once

#include "kari/dense/sylvester.hpp"
#include "kari/kernels/context.hpp"

// Solves with M = shift I + weight D, periodic or not, in parallel along N.
//
// The last row of each chunk is a separator. Every chunk eliminates its other rows on its own,
// which leaves a ring of separators for cyclic reduction. Pivots are formed from column sums, as
// in the Grassmann-Taksar-Heyman algorithm, so an M-matrix of any stiffness loses no digits.
// Rows are not exchanged: a pivot that cancels is perturbed by a relative 1e-8 instead.
namespace kari::detail {

/// The columns that hold one factorisation.
Index factor_columns(const RowOrder& order);

struct FactorTask {
  RowOrder order;
  Operator D;
  Pencil pencil;
  Columns factors;
};

void factor(Context& context, const std::vector<FactorTask>& tasks);

/// x = M⁻¹ b. x may be b.
struct SolveJob {
  RowOrder order;
  Columns factors;
  Columns b;
  Columns x;
};

void solve(Context& context, const std::vector<SolveJob>& jobs);

}  // namespace kari::detail
