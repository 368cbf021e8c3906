#include "kari/host/stages.hpp"

#include <algorithm>

#include "kari/host/lu.hpp"
#include "kari/host/tensor.hpp"

namespace kari::detail {

DenseStages solve_stages(const DenseSystem& system, const Tableau& tableau, double dt,
                         double adding_up) {
  const auto solve = [&](int k, const Matrix& B) {
    const Schur &D1 = system.at_stage(0, k), &D2 = system.at_stage(1, k);
    const Pencil pencil = tableau.pencil(k, dt);
    return system.operators.size() == 2 ? solve_sylvester(D1, D2, pencil, B)
                                        : solve_sylvester(D1, D2, system.at_stage(2, k), pencil, B);
  };
  const auto last_operator = [&](int axis) {
    const Schur& D = system.at_stage(axis, tableau.last());
    return times_transpose(D.Q * D.T, D.Q);
  };
  return solve_stages(system.start, system.sources, tableau, dt, adding_up, solve,
                      [&](const Matrix& x, double span) {
                        return survivor(x, per_axis(system.operators.size(), last_operator), span);
                      });
}

double survivor(const Matrix& x, const PerAxis<Matrix>& operators, double span) {
  Tensor left(per_axis(operators.size(), [&](int axis) { return operators[axis].rows(); }), x);
  for (int axis = 0; axis < operators.size(); ++axis) {
    const Matrix &D = operators[axis], I = Matrix::identity(D.rows());
    const Lu lu(I - span / 2 * (D + transpose(D)));
    if (!lu.singular()) left = left.along(axis, lu.solve(I));
  }
  return norm(left);
}

DenseStages solve_stages(const Matrix& start, const std::vector<Matrix>& sources,
                         const Tableau& tableau, double dt, double adding_up,
                         const std::function<SylvesterSolution(int, const Matrix&)>& solve,
                         const std::function<double(const Matrix&, double)>& survivor) {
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
  const double gamma = tableau.a[last][last];
  const Matrix made = tableau.order > 1 ? 1 / gamma * (once - twice) : once;
  stages.time_error =
      with_lasting(filtered_error(norm(once), norm(twice), norm(once - twice), gamma), norm(made),
                   dt, adding_up, [&](double span) { return survivor(made, span); })
          .over(std::max(stages.scale, before));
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
