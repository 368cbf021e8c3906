#include "kari/host/stages.hpp"

#include <algorithm>

#include "kari/base/filtered_error.hpp"

namespace kari::detail {

DenseStages solve_stages(const DenseSystem& system, const Tableau& tableau, double dt) {
  const auto solve = [&](int k, const Matrix& B) {
    const Schur &D1 = system.at_stage(0, k), &D2 = system.at_stage(1, k);
    const Pencil pencil = tableau.pencil(k, dt);
    return system.operators.size() == 2 ? solve_sylvester(D1, D2, pencil, B)
                                        : solve_sylvester(D1, D2, system.at_stage(2, k), pencil, B);
  };
  return solve_stages(system.start, system.sources, tableau, dt, solve);
}

DenseStages solve_stages(const Matrix& start, const std::vector<Matrix>& sources,
                         const Tableau& tableau, double dt,
                         const std::function<SylvesterSolution(int, const Matrix&)>& solve) {
  DenseStages stages;
  std::vector<Matrix> slopes;  // times dt
  for (int k = 0; k < tableau.stages; ++k) {
    Matrix known = start;
    for (int l = 0; l < k; ++l) known.add(tableau.a[k][l], slopes[l]);
    Matrix B = known;
    if (!sources.empty()) B.add(dt * tableau.a[k][k], sources[k]);
    auto [S, round_off, worst_round_off] = solve(k, B);
    slopes.push_back((1 / tableau.a[k][k]) * (S - known));
    stages.values.push_back(std::move(S));
    stages.round_off = std::max(stages.round_off, round_off);
    stages.worst_round_off = std::max(stages.worst_round_off, worst_round_off);
  }
  const double before = norm(start);
  stages.scale = tableau.error_scale(before, norm(stages.values.back()));
  if (tableau.error_order == 0 || stages.scale == 0) return stages;

  Matrix difference(start.rows(), start.cols());
  for (int k = 0; k < tableau.stages; ++k) difference.add(tableau.error_weights[k], slopes[k]);
  const int last = tableau.last();
  const Matrix once = solve(last, difference).X, twice = solve(last, once).X;
  stages.time_error =
      filtered_error(norm(once), norm(twice), norm(once - twice), tableau.a[last][last]) /
      std::max(stages.scale, before);
  return stages;
}

Matrix dense_from_flux_form(const Matrix& columns) {
  const Index n = columns.rows();
  Matrix D(n, n);
  for (Index i = 0; i < n; ++i) {
    const Index next = (i + 1) % n;
    const double upper = columns(i, 0), lower = upper - columns(i, 1);
    D(i, next) += upper;
    D(next, next) -= upper;
    D(next, i) += lower;
    D(i, i) += columns(i, 2) - lower;
  }
  return D;
}

}  // namespace kari::detail
