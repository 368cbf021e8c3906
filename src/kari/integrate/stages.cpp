#include "kari/integrate/stages.hpp"

#include <algorithm>

#include "kari/error.hpp"

namespace kari::detail {

Stages solve_stages(const DenseSystem& system, const Tableau& tableau, double dt) {
  Stages stages;
  for (int k = 0; k < tableau.stages; ++k) {
    Matrix known = system.start;
    for (int l = 0; l < k; ++l) known.add(tableau.a[k][l], stages.slopes[l]);
    Matrix B = known;
    if (!system.sources.empty()) B.add(dt * tableau.a[k][k], system.sources[k]);
    auto [S, round_off] =
        solve_sylvester(system.at_stage(0, k), system.at_stage(1, k), tableau.pencil(k, dt), B);
    stages.slopes.push_back((1 / tableau.a[k][k]) * (S - known));
    stages.values.push_back(std::move(S));
    stages.round_off = std::max(stages.round_off, round_off);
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
  if (corrected || stages.scale == 0 || stages.round_off <= most) return;
  throw SolveError(tableau.identity == 0
                       ? "the Sylvester equation is singular, or too nearly so for double "
                         "precision: an eigenvalue of A1 cancels one of A2"
                       : "the step's equations are singular to double precision: take a smaller "
                         "time step, or turn the conservation correction on");
}

}  // namespace kari::detail
