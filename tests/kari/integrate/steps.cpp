#include "kari/integrate/stepper.hpp"
#include "support/support.hpp"

namespace kari::testing {

TEST_CASE(
    "Each method takes the DIRK step of the whole system, with operators that differ by stage") {
  Rig rig(any_kernels());
  const Tableau tableau =
      make_tableau(GENERATE(Scheme::backward_euler, Scheme::dirk2, Scheme::dirk3));
  const PerAxis<Index> n = {23, 14};
  const double dt = 0.3;
  const Factors start{random_matrix(n[0], 2, 1), {1, 2}, random_matrix(n[1], 2, 2)};
  const PerAxis<Matrix> source = {random_matrix(n[0], 1, 3), random_matrix(n[1], 1, 4)};

  Equation equation;
  PerAxis<std::vector<Bands>> D;
  std::vector<Matrix> slopes;
  Matrix expected;
  for (int k = 0; k < tableau.stages; ++k) {
    for (int axis = 0; axis < 2; ++axis)
      D[axis].push_back(Bands(n[axis], 4, -12, 6, axis == 0).jitter(0.1, 2 * k + axis));
    equation.source_cores.push_back(Matrix::diagonal({1.0 + k}));
    const Matrix G = (1.0 + k) * times_transpose(source[0], source[1]);
    const double weight = dt * tableau.a[k][k];
    Matrix known = start.dense() + weight * G;
    for (int l = 0; l < k; ++l) known.add(dt * tableau.a[k][l], slopes[l]);
    expected = kronecker_solve(1, -weight * D[0][k].dense(), -weight * D[1][k].dense(), known);
    slopes.push_back(D[0][k].times(expected) + transpose(D[1][k].times(transpose(expected))) + G);
  }
  equation.operators = {rig.put(D[0]), rig.put(D[1])};
  equation.source = {rig.put(source[0]), rig.put(source[1])};

  for (const Method method : {Method::adaptive, Method::extended, Method::full_rank}) {
    const auto stepper = make_stepper(rig.context, tableau, {method, {1e-10, 1e-12}, 1e-9}, 1);
    stepper->assign(0, start);
    std::vector<Step> steps = {{0, 0, dt, equation}};
    stepper->solve(steps);
    stepper->commit(steps);
    CAPTURE(static_cast<int>(method), tableau.order);
    CHECK(steps[0].failure.empty());
    CHECK(distance(stepper->factors(0).dense(), expected) < 1e-9);
  }
}

TEST_CASE("A step that runs out of iterations fails alone, and leaves its field") {
  Rig rig;
  const Index n = 400;
  SolverSettings settings;
  settings.max_iterations = 1;
  const auto stepper = make_stepper(rig.context, make_tableau(Scheme::backward_euler), settings, 2);
  const Factors start{random_matrix(n, 1, 1), {1}, random_matrix(n, 1, 2)};
  std::vector<Step> steps;
  for (const Bands& D : {Bands(n, 1e4, -2e4, 1e4, true), Bands(n, 0, -1, 0, true)}) {
    stepper->assign(length(steps), start);
    steps.push_back({length(steps), 0, 1});
    steps.back().equation.operators = {rig.put({D}), rig.put({D})};
  }
  stepper->solve(steps);
  stepper->commit(steps);
  CHECK(mentions(steps[0].failure, "iteration limit"));
  CHECK(distance(stepper->factors(0).dense(), start.dense()) < 1e-14);
  CHECK(distance(3.0 * stepper->factors(1).dense(), start.dense()) < 1e-14);
}

}  // namespace kari::testing
