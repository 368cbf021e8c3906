#include "kari/reference/full_rank.hpp"
#include "support/rig.hpp"

namespace kari::testing {
namespace {

Factors random_start(Index n1, Index n2, Index rank) {
  return {random_matrix(n1, rank, 1), std::vector<double>(rank, 1.0), random_matrix(n2, rank, 2)};
}

void set_operators(Rig& rig, Equation& equation, const Bands& D) {
  for (AxisEquation& axis : equation.axes) axis.operators = rig.own(Rig::flux_form({D}));
}

bool same_bits(const Factors& a, const Factors& b) {
  return a.S == b.S && distance(a.U, b.U) == 0 && distance(a.V, b.V) == 0;
}

}  // namespace

TEST_CASE(
    "Each method takes the DIRK step of the whole system, with operators that differ by stage") {
  const KernelOptions kernels = any_schedule();
  Rig rig(kernels);
  const Tableau tableau =
      make_tableau(GENERATE(Scheme::backward_euler, Scheme::dirk2, Scheme::dirk3));
  const PerAxis<Index> n = {23, 14};
  const double dt = 0.3;
  const Factors start = random_start(n[0], n[1], 2);
  const PerAxis<Matrix> source = {random_matrix(n[0], 1, 3), random_matrix(n[1], 1, 4)};

  PerAxis<std::vector<Bands>> D;
  std::vector<Matrix> slopes;
  Matrix expected;
  Mirrored<double> weights({}, "test", tableau.stages);
  for (int k = 0; k < tableau.stages; ++k) {
    for (int axis = 0; axis < 2; ++axis)
      D[axis].push_back(Bands(n[axis], 4, -12, 6, axis == 0).jitter(0.1, 2 * k + axis));
    const Matrix G = (weights.write()[k] = 1.0 + k) * times_transpose(source[0], source[1]);
    const double weight = dt * tableau.a[k][k];
    Matrix known = start.dense() + weight * G;
    for (int l = 0; l < k; ++l) known.add(dt * tableau.a[k][l], slopes[l]);
    expected = kronecker_solve(1, -weight * D[0][k].dense(), -weight * D[1][k].dense(), known);
    slopes.push_back(D[0][k].times(expected) + transpose(D[1][k].times(transpose(expected))) + G);
  }
  weights.lend_to_read();
  Cells cells;
  Equation& equation = cells.problem.equation;
  for (int axis = 0; axis < 2; ++axis) {
    equation.axes[axis].operators = rig.own(Rig::flux_form(D[axis]));
    equation.axes[axis].source = rig.own(source[axis]);
  }
  equation.use_an_operator_per_stage();
  equation.source_terms = 1;
  equation.source_weights = Borrowed<double***>(weights.view().data(), 1, tableau.stages, 1);

  for (const Method method : {Method::adaptive, Method::extended, Method::full_rank}) {
    const SolverSettings settings{method, {1e-10, 1e-12}, 1e-9};
    Stepper& stepper = method == Method::full_rank
                           ? cells.start<FullRankStepper>(kernels, tableau, settings, {start})
                           : cells.start(kernels, tableau, settings, {start});
    stepper.step(dt);
    CAPTURE(static_cast<int>(method), tableau.order);
    CHECK(distance(stepper.factors(0).dense(), expected) < 1e-9);
  }
}

TEST_CASE("A cell that runs out of iterations fails alone, and keeps its field") {
  const KernelOptions kernels = any_schedule();
  Rig rig(kernels);
  const Index n = 400;
  SolverSettings settings;
  settings.max_iterations = 1;
  Cells cells;
  set_operators(rig, cells.problem.equation, Bands(n, 1e4, -2e4 - 1, 1e4, true));
  const Matrix ones = tabulate(n, 1, [](Index, Index) { return 1.0; });
  const Factors smooth{ones, {1}, ones}, rough = random_start(n, n, 1);
  Stepper& stepper =
      cells.start(kernels, make_tableau(Scheme::backward_euler), settings, {smooth, rough});
  CHECK(mentions(complaint<StepFailure>([&] { stepper.step(1); }), "iteration limit"));
  CHECK(distance(3.0 * stepper.factors(0).dense(), smooth.dense()) < 1e-10);
  CHECK(distance(stepper.factors(1).dense(), rough.dense()) < 1e-14);
}

TEST_CASE("A step that no series solves is taken all the same") {
  const KernelOptions kernels = any_schedule();
  Rig rig(kernels);
  const Bands D = Bands(12, 1, 0.7, 1, false).jitter(0.1, 1);
  const Factors start = random_start(12, 12, 1);
  Cells cells;
  set_operators(rig, cells.problem.equation, D);
  Stepper& stepper = cells.start(kernels, make_tableau(Scheme::backward_euler), {}, {start, start});
  stepper.step(1);
  const Matrix A = -1.0 * D.dense();
  CHECK(distance(stepper.factors(1).dense(), kronecker_solve(1, A, A, start.dense())) < 1e-7);
}

TEST_CASE("No bit of a step depends on the schedule, or on the room that it started with") {
  const Shape shape = GENERATE(Shape::simd, Shape::team);
  const Method method = GENERATE(Method::adaptive, Method::extended, Method::split);
  Rig rig({shape});
  const Index n = 70;
  const Factors start = random_start(n, n, method == Method::split ? 15 : 6);
  Cells cells;
  set_operators(rig, cells.problem.equation, Bands(n, 3, -8, 5, true).jitter(0.1, 1));
  const auto stepped = [&](Schedule schedule, Room room) {
    Stepper& stepper = cells.start({shape, Provider::native, schedule}, make_tableau(Scheme::dirk2),
                                   {method}, {start, start});
    stepper.scheduler.make_room(room);
    const Room before = stepper.scheduler.work().room;
    stepper.step(0.3);
    if (method == Method::adaptive)
      CHECK(before.holds(stepper.scheduler.work().room) == (room.basis > 0));
    return stepper.save(1);
  };
  const Factors roomy = stepped(Schedule::phased, {80, 300});
  CHECK(same_bits(stepped(Schedule::phased, {}), roomy));
  CHECK(same_bits(stepped(Schedule::fused, {}), roomy));
}

TEST_CASE("The correction puts the mass on target with one more rank") {
  const KernelOptions kernels = any_schedule();
  Rig rig(kernels);
  const Matrix ones = tabulate(10, 1, [](Index, Index) { return 1.0; });
  Cells cells;
  Equation& equation = cells.problem.equation;
  set_operators(rig, equation, Bands(10, 0, 0, 0, true));
  for (AxisEquation& axis : equation.axes) axis.weights = axis.modes = rig.own(ones);
  equation.moments = {1, 1, {{{0, 0, 0}}}};
  equation.conserve = true;
  equation.state_size = 1;
  Stepper& stepper =
      cells.start(kernels, make_tableau(Scheme::dirk2), {}, {random_start(10, 10, 2)});
  stepper.scheduler.states.write()[0] = 7;
  stepper.step(1);
  const Factors field = stepper.factors(0);
  CHECK(field.rank() == 3);
  CHECK(std::abs(plain_product(transpose(ones), plain_product(field.dense(), ones))(0, 0) - 7) <
        1e-13);
}

}  // namespace kari::testing
