#pragma once

#include "kari/dense/schur.hpp"

namespace kari::detail {

/// The map X -> shift X + weight (D₁ X + X D₂ᵀ).
struct Pencil {
  double shift = 0;
  double weight = 1;
};

struct SylvesterSolution {
  Matrix X;
  /// The relative error that rounding D₁ and D₂ can cause. From 1 up, the problem is singular to
  /// working precision, and X solves a nearby one.
  double round_off = 0;
  /// The same for the least lucky rounding: far more, at times, if D₁ or D₂ is far from normal.
  double worst_round_off = 0;

  bool singular() const { return round_off >= 1; }
};

/// Solves pencil(X) = B by Bartels-Stewart. Throws SolveError if X overflows.
SylvesterSolution solve_sylvester(const Schur& D1, const Schur& D2, Pencil pencil, const Matrix& B);

/// A matrix, with the Schur form of one that may be close to it.
struct Nearby {
  const Matrix& matrix;
  const Schur& known;
};

/// The same to a relative tolerance. Where the known forms are close, a Neumann series in the
/// difference stands in for new ones, which are most of the cost.
SylvesterSolution solve_sylvester(const Nearby& D1, const Nearby& D2, Pencil pencil,
                                  const Matrix& B, double tolerance);

}  // namespace kari::detail
