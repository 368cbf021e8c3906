#pragma once

#include "kari/dense/schur.hpp"
#include "kari/dense/sylvester.hpp"

namespace kari::detail {

/// What one axis knows of a solved reduced problem. Nothing here assumes that there are just two.
struct AxisSolution {
  const std::vector<Matrix>& reduced;  // this axis's Uᵀ D U: one for each stage, or one for all
  const Schur& own;                    // of the last of them
  const Schur& other;                  // of the operator that acts on the cores' columns
  std::vector<Matrix> cores;           // each stage's, times its weight, relative to the field
  Pencil pencil;                       // the last stage's
};

/// How to form Z, the estimate of the error outside the basis: W = [U, D U] coefficients, and then
/// a shifted solve on each group of W's columns.
struct ErrorPlan {
  static constexpr Index max_groups = 4;

  struct Group {
    Pencil pencil;
    Index first;
    Index count;
  };

  Matrix coefficients;
  std::vector<Group> groups;
};

/// Leaves out the directions of the cores that are shorter than `negligible`.
ErrorPlan plan_error(const AxisSolution& axis, double negligible);

}  // namespace kari::detail
