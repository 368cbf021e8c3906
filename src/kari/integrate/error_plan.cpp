#include "kari/integrate/error_plan.hpp"

#include <algorithm>
#include <cmath>

#include "kari/dense/pivoting.hpp"

namespace kari::detail {
namespace {

// Gaps within this ratio share a factorisation. A smaller one saves no iteration.
constexpr double gap_ratio = 16;

/// A Schur vector of the other axis. Along it the error solves (shift + weight D) z = w.
struct Direction {
  Index column;
  double shift;
  double gap;  // how far that matrix is from singular, by this axis's Ritz values
};

double distance_from_singular(const AxisSolution& axis, std::complex<double> shift) {
  double gap = infinity;
  for (const auto& value : axis.own.eigenvalues) {
    const auto sum = shift + axis.pencil.weight * value;
    gap = std::min(gap, std::max(std::abs(sum.real()), std::abs(sum.imag())));
  }
  return gap;
}

std::vector<Direction> directions_by_gap(const AxisSolution& axis) {
  const Pencil pencil = axis.pencil;
  const double noise =
      epsilon * std::abs(pencil.weight) * (max_abs(axis.own.T) + max_abs(axis.other.T));
  std::vector<Direction> directions;
  for (Index j = 0; j < length(axis.other.eigenvalues); ++j) {
    const auto shift = pencil.shift + pencil.weight * axis.other.eigenvalues[j];
    const double gap = std::max(distance_from_singular(axis, shift), noise);
    // In a time step a shift below the identity's comes from a spurious Ritz value, as a rule.
    const double real = pencil.shift > 0 ? std::max(shift.real(), pencil.shift) : shift.real();
    directions.push_back({j, real, gap});
  }
  std::stable_sort(directions.begin(), directions.end(),
                   [](const Direction& a, const Direction& b) { return a.gap < b.gap; });
  return directions;
}

/// For each operator, as few columns as have the same span and norm as its stages' cores * frame.
std::vector<Matrix> compress(const AxisSolution& axis, const Matrix& frame, double negligible) {
  std::vector<Matrix> blocks(axis.reduced.size());
  for (Index k = 0; k < length(axis.cores); ++k) {
    blocks[blocks.size() == 1 ? 0 : k].append_columns(axis.cores[k] * frame);
  }
  for (Matrix& block : blocks) {
    Matrix rows(block.cols(), 0);
    extend_orthonormal(rows, transpose(block), negligible);
    block = block * rows;
  }
  return blocks;
}

/// The coefficients of (D U - U UᵀD U) c for each column c, with the operators taking turns.
Matrix residual_coefficients(const AxisSolution& axis, const std::vector<Matrix>& blocks) {
  const Index size = axis.own.T.rows(), operators = length(blocks);
  Index width = 0;
  for (const Matrix& block : blocks) width = std::max(width, block.cols());
  Matrix coefficients(2 * size, width * operators);
  for (Index k = 0; k < operators; ++k) {
    const Matrix inside = axis.reduced[k] * blocks[k];
    for (Index j = 0; j < inside.cols(); ++j) {
      double* column = coefficients.column(j * operators + k);
      for (Index i = 0; i < size; ++i) {
        column[i] = -axis.pencil.weight * inside(i, j);
        column[size + i] = axis.pencil.weight * blocks[k](i, j);
      }
    }
  }
  return coefficients;
}

}  // namespace

ErrorPlan plan_error(const AxisSolution& axis, double negligible) {
  const std::vector<Direction> directions = directions_by_gap(axis);
  ErrorPlan plan;
  if (directions.empty() || axis.own.eigenvalues.empty() || directions.front().gap == 0)
    return plan;
  // A group shares the shift of its smallest gap, which can only overstate the others' errors.
  const double range = directions.back().gap / directions.front().gap;
  const double ratio = std::max(gap_ratio, 1.001 * std::pow(range, 1.0 / ErrorPlan::max_groups));
  for (auto next = directions.begin(); next != directions.end();) {
    const Direction& leader = *next;
    // Where the real shift is better conditioned than the true one, the estimate makes up for it.
    const double boost =
        std::clamp(distance_from_singular(axis, leader.shift) / leader.gap, 1.0, 1e3);
    Matrix frame;
    for (; next != directions.end() && next->gap <= ratio * leader.gap; ++next) {
      frame.append_columns(axis.other.Q.columns(next->column, 1));
    }
    const Matrix coefficients =
        residual_coefficients(axis, compress(axis, boost * frame, negligible));
    if (coefficients.cols() == 0) continue;
    plan.groups.push_back(
        {{leader.shift, axis.pencil.weight}, plan.coefficients.cols(), coefficients.cols()});
    plan.coefficients.append_columns(coefficients);
  }
  return plan;
}

}  // namespace kari::detail
