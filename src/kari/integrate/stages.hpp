#pragma once

#include "kari/integrate/tableau.hpp"
#include "kari/lowrank/field.hpp"

namespace kari::detail {

/// S' = D₁ S + S D₂ᵀ + G on the host: the projected problem, or the whole one at full rank.
struct DenseSystem {
  PerAxis<std::vector<Schur>> operators;  // one for each stage, or one for all
  /// If there are several, `operators` has the last alone, and the others are solved through it.
  PerAxis<std::vector<Matrix>> matrices;
  double tolerance = 0;  // of such solves
  Matrix start;
  std::vector<Matrix> sources;  // one for each stage, or none

  const Schur& at_stage(int axis, int stage) const {
    return operators[axis][operators[axis].size() == 1 ? 0 : stage];
  }
};

struct Stages {
  std::vector<Matrix> values;
  std::vector<Matrix> slopes;  // times dt
  double round_off = 0;        // the largest of the stages' solves
  double worst_round_off = 0;
  /// The norm that errors are relative to: the result's, unless that is lost in the start's
  /// rounding.
  double scale = 0;
};

Stages solve_stages(const DenseSystem& system, const Tableau& tableau, double dt);

/// The embedded estimate of the step's relative error. One more implicit solve damps its stiff
/// components as the scheme damps the true error; unfiltered, they would stay of order one.
double time_error(const DenseSystem& system, const Tableau& tableau, double dt,
                  const Stages& stages);

/// Throws if rounding has decided the result. A conservation correction repairs the one mode that
/// a huge step leaves undetermined, so a corrected step is exempt.
void check_round_off(const Stages& stages, const Tableau& tableau, bool corrected);

}  // namespace kari::detail
