#pragma once

#include <functional>

#include "kari/base/per_axis.hpp"
#include "kari/base/status.hpp"
#include "kari/base/time_error.hpp"
#include "kari/host/sylvester.hpp"

namespace kari::detail {

/// S' = D S + G: the whole problem at full rank, or a projected one that is indefinite.
struct DenseSystem {
  PerAxis<std::vector<Schur>> operators;  // one for each stage, or one for all
  Matrix start;                           // its columns run over all axes but the first
  std::vector<Matrix> sources;            // one for each stage, or none

  const Schur& at_stage(int axis, int stage) const {
    return operators[axis][operators[axis].size() == 1 ? 0 : stage];
  }
};

struct DenseStages {
  std::vector<Matrix> values;
  double round_off = 0;  // the largest of the stages' solves
  double worst_round_off = 0;
  double scale = 0;
  TimeError time_error;  // relative to the field
};

/// With solve(stage, B) for each stage's equation. Errors in time add up for that long, as far as
/// survivor(x, span) leaves them: see with_lasting().
DenseStages solve_stages(const Matrix& start, const std::vector<Matrix>& sources,
                         const Tableau& tableau, double dt, double adding_up,
                         const std::function<SylvesterSolution(int, const Matrix&)>& solve,
                         const std::function<double(const Matrix&, double)>& survivor);

/// By Bartels-Stewart. Throws SolveError if a stage overflows.
DenseStages solve_stages(const DenseSystem& system, const Tableau& tableau, double dt,
                         double adding_up);

/// ‖Πᵢ (I - span Sᵢ)⁻¹ x‖, where Sᵢ is the symmetric part of axis i's operator.
double survivor(const Matrix& x, const PerAxis<Matrix>& operators, double span);

/// The n×n matrix that the three columns of an operator in flux form stand for.
Matrix dense_from_flux_form(const Matrix& columns);

}  // namespace kari::detail
