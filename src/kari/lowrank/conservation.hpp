#pragma once

#include "kari/lowrank/field.hpp"

namespace kari::detail {

/// Moment c of F is the sum of patterns[c](p, q) weights[0][p]ᵀ F weights[1][q].
struct Moments {
  PerAxis<Columns> weights = {};
  const std::vector<Matrix>* patterns = nullptr;

  /// The moments, from `weighed` = weights[0]ᵀ F weights[1].
  std::vector<double> from(const Matrix& weighed) const;
};

/// The LoMaC correction adds the modes, combined by the same patterns, until the moments are on
/// target. With no targets there is no correction.
struct Constraints {
  Moments moments;
  PerAxis<Columns> modes = {};
  std::vector<double> targets;

  bool empty() const { return targets.empty(); }
};

/// The weights and modes of one axis in the coordinates of a basis.
struct ProjectedConstraints {
  Matrix weights;
  Matrix modes;
};

/// What must be added to the core F, given in the same coordinates.
Matrix correction(const Constraints& constraints, const PerAxis<ProjectedConstraints>& projected,
                  const Matrix& F);

/// Corrects a truncated core, and returns the correction's size relative to the core's.
double conserve(const Constraints& constraints, const PerAxis<ProjectedConstraints>& projected,
                Factors& core);

}  // namespace kari::detail
