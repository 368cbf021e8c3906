#include "kari/integrate/stages.hpp"

#include <algorithm>

#include "kari/error.hpp"

namespace kari::detail {

namespace {

SylvesterSolution solve_stage(const DenseSystem& system, int stage, Pencil pencil,
                              const Matrix& B) {
  const auto& [first, second] = system.matrices;
  if (stage + 1 >= std::max(length(first), length(second))) {
    return solve_sylvester(system.at_stage(0, stage), system.at_stage(1, stage), pencil, B);
  }
  const auto nearby = [&](int axis) {
    const std::vector<Matrix>& own = system.matrices[axis];
    return Nearby{own[own.size() == 1 ? 0 : stage], system.at_stage(axis, stage)};
  };
  return solve_sylvester(nearby(0), nearby(1), pencil, B, system.tolerance);
}

}  // namespace

Stages solve_stages(const DenseSystem& system, const Tableau& tableau, double dt) {
  Stages stages;
  for (int k = 0; k < tableau.stages; ++k) {
    Matrix known = system.start;
    for (int l = 0; l < k; ++l) known.add(tableau.a[k][l], stages.slopes[l]);
    Matrix B = known;
    if (!system.sources.empty()) B.add(dt * tableau.a[k][k], system.sources[k]);
    auto [S, round_off, worst_round_off] = solve_stage(system, k, tableau.pencil(k, dt), B);
    stages.slopes.push_back((1 / tableau.a[k][k]) * (S - known));
    stages.values.push_back(std::move(S));
    stages.round_off = std::max(stages.round_off, round_off);
    stages.worst_round_off = std::max(stages.worst_round_off, worst_round_off);
  }
  stages.scale = std::max(norm(stages.values.back()), 1e-6 * tableau.identity * norm(system.start));
  return stages;
}

double time_error(const DenseSystem& system, const Tableau& tableau, double dt,
                  const Stages& stages) {
  if (stages.scale == 0) return 0;
  const int last = tableau.stages - 1;
  Matrix difference(system.start.rows(), system.start.cols());
  for (int k = 0; k <= last; ++k) difference.add(tableau.error_weights[k], stages.slopes[k]);
  const auto filtered = solve_sylvester(system.at_stage(0, last), system.at_stage(1, last),
                                        tableau.pencil(last, dt), difference);
  return norm(filtered.X) / std::max(stages.scale, norm(system.start));
}

void check_round_off(const Stages& stages, const Tableau& tableau, bool corrected) {
  constexpr double most = 1e-5;
  if (corrected || stages.scale == 0 || stages.worst_round_off <= most) return;
  throw SolveError(tableau.identity == 0
                       ? "the Sylvester equation is singular, or too nearly so for double "
                         "precision: an eigenvalue of A1 cancels one of A2"
                       : "the step's equations are singular to double precision: take a smaller "
                         "time step, or turn the conservation correction on");
}

}  // namespace kari::detail
