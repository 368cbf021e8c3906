#include <numeric>

#include "kari/reference/full_rank.hpp"
#include "support/rig.hpp"

namespace kari::testing {
namespace {

Factors random_start(Index n, Index rank, int axes = 2) {
  return random_field(PerAxis<Index>::filled(axes, n), rank, 1);
}

void set_operators(Rig& rig, Equation& equation, const Bands& D) {
  for (AxisEquation& axis : equation.axes) axis.operators = rig.own(Rig::flux_form({D}));
}

bool same_bits(const Factors& a, const Factors& b) {
  bool same = distance(a.full_core(), b.full_core()) == 0;
  for (int axis = 0; axis < a.axes(); ++axis)
    same &= distance(a.vectors[axis], b.vectors[axis]) == 0;
  return same;
}

}  // namespace

TEST_CASE(
    "Each method takes the DIRK step of the whole system, with operators that differ by stage") {
  const KernelOptions kernels = any_schedule();
  Rig rig(kernels);
  const Tableau tableau =
      make_tableau(GENERATE(Scheme::backward_euler, Scheme::dirk2, Scheme::dirk3));
  const PerAxis<Index> n = GENERATE(PerAxis<Index>(23, 14), PerAxis<Index>(9, 6, 7));
  const double dt = 0.3;
  const Factors start = random_field(n, 2, 1);
  const Factors source{random_field(n, 1, 3).vectors, {1}};

  std::array<std::vector<Bands>, max_axes> D;
  std::vector<Matrix> slopes;
  Matrix expected;
  Mirrored<double> weights({}, "test", tableau.stages);
  for (int k = 0; k < tableau.stages; ++k) {
    std::vector<Matrix> dense;
    for (int axis = 0; axis < n.size(); ++axis) {
      D[axis].push_back(Bands(n[axis], 4, -12, 6, axis != 1).jitter(0.1, 3 * k + axis));
      dense.push_back(D[axis][k].dense());
    }
    const Matrix G = (weights.write()[k] = 1.0 + k) * source.dense();
    const double weight = dt * tableau.a[k][k];
    Matrix known = start.dense() + weight * G;
    for (int l = 0; l < k; ++l) known.add(dt * tableau.a[k][l], slopes[l]);
    expected = kronecker_solve(1, -weight, dense, known);
    slopes.push_back(reshaped(kronecker_sum(dense) * reshaped(expected, G.size()), n[0]) + G);
  }
  weights.sync_device();
  Cells cells;
  Equation& equation = cells.problem->equation;
  for (int axis = 0; axis < n.size(); ++axis) {
    equation.axes[axis] = {rig.own(Rig::flux_form(D[axis])),
                           OperatorTable::separable(tableau.stages)};
    equation.source.vectors[axis] = rig.own(source.vectors[axis]);
    equation.source.columns[axis] = 1;
  }
  equation.source.form = Source::Form::terms;
  equation.source.weights = Unmanaged<double***>(weights.view().data(), 1, tableau.stages, 1);

  for (const Method method : {Method::adaptive, Method::extended, Method::full_rank}) {
    const SolverSettings settings{method, {1e-10, 1e-12}, 1e-9};
    Stepper& stepper = method == Method::full_rank
                           ? cells.start<FullRankStepper>(kernels, tableau, settings, {start})
                           : cells.start(kernels, tableau, settings, {start});
    stepper.step(dt);
    CAPTURE(static_cast<int>(method), tableau.order, n.size());
    CHECK(distance(field_of(stepper, 0).dense(), expected) < 1e-9);
  }
}

TEST_CASE("A cell that runs out of iterations fails alone, and keeps its field") {
  const KernelOptions kernels = any_schedule();
  Rig rig(kernels);
  const Index n = 400;
  SolverSettings settings;
  settings.max_iterations = 1;
  Cells cells;
  set_operators(rig, cells.problem->equation, Bands(n, 1e4, -2e4 - 1, 1e4, true));
  const Matrix ones = tabulate(n, 1, [](Index, Index) { return 1.0; });
  const Factors smooth{{ones, ones}, {1}}, rough = random_start(n, 1);
  Stepper& stepper =
      cells.start(kernels, make_tableau(Scheme::backward_euler), settings, {smooth, rough});
  CHECK(mentions(complaint<StepFailure>([&] { stepper.step(1); }), "iteration limit"));
  CHECK(distance(3.0 * field_of(stepper, 0).dense(), smooth.dense()) < 1e-10);
  CHECK(distance(field_of(stepper, 1).dense(), rough.dense()) < 1e-14);
}

TEST_CASE("A step that no series solves is taken all the same") {
  const KernelOptions kernels = any_schedule();
  Rig rig(kernels);
  const int axes = GENERATE(2, 3), n = axes == 2 ? 12 : 7;
  const Bands D = Bands(n, 1, 0.7, 1, false).jitter(0.1, 1);
  const Factors start = random_start(n, 1, axes);
  Cells cells;
  set_operators(rig, cells.problem->equation, D);
  Stepper& stepper = cells.start(kernels, make_tableau(Scheme::backward_euler), {}, {start, start});
  stepper.step(1);
  const std::vector<Matrix> A(axes, D.dense());
  CHECK(distance(field_of(stepper, 1).dense(), kronecker_solve(1, -1, A, start.dense())) < 1e-7);
}

TEST_CASE("No bit of a step depends on the schedule, or on the capacity that it started with") {
  const Shape shape = any_shape();
  const Method method = GENERATE(Method::adaptive, Method::extended, Method::split);
  Rig rig({shape});
  const Index n = 70;
  const Factors start = random_start(n, method == Method::split ? 15 : 6);
  Cells cells;
  set_operators(rig, cells.problem->equation, Bands(n, 3, -8, 5, true).jitter(0.1, 1));
  const auto stepped = [&](Schedule schedule, Capacity capacity) {
    Stepper& stepper = cells.start({shape, "native", schedule}, make_tableau(Scheme::dirk2),
                                   {method}, {start, start});
    stepper.scheduler.reserve(capacity);
    const Capacity before = stepper.scheduler.work().capacity;
    stepper.step(0.3);
    if (method == Method::adaptive)
      CHECK(before.holds(stepper.scheduler.work().capacity) == (capacity.basis > 0));
    return stepper.download({1, 2}, true)[0];
  };
  const Factors roomy = stepped(Schedule::phased, {80, 300});
  CHECK(same_bits(stepped(Schedule::phased, {}), roomy));
  CHECK(same_bits(stepped(Schedule::fused, {}), roomy));
}

TEST_CASE("Nor does a bit of a step on three axes", "[long]") {
  const Shape shape = any_shape();
  Rig rig({shape});
  const Index n = 46;
  const Factors start = random_start(n, 8, 3);
  Cells cells;
  set_operators(rig, cells.problem->equation, Bands(n, 3, -8, 5, true).jitter(0.1, 1));
  const auto stepped = [&](Schedule schedule, Capacity capacity) {
    Stepper& stepper = cells.start({shape, "native", schedule},
                                   make_tableau(Scheme::backward_euler), {}, {start, start});
    stepper.scheduler.reserve(capacity);
    const Capacity before = stepper.scheduler.work().capacity;
    stepper.step(0.3);
    CHECK(before.holds(stepper.scheduler.work().capacity) == (capacity.basis > 0));
    return stepper.download({1, 2}, true)[0];
  };
  const Factors roomy = stepped(Schedule::phased, {56, 300});
  CHECK(same_bits(stepped(Schedule::phased, {}), roomy));
  CHECK(same_bits(stepped(Schedule::fused, {}), roomy));
}

TEST_CASE("A source of far more terms than the basis has columns fits its arena", "[long]") {
  Rig rig;
  const Index n = 450;
  const int terms = 440;
  // The terms span three directions.
  const Matrix vectors = random_matrix(n, 3, 1) * random_matrix(3, terms, 2);
  Mirrored<double> weights({}, "test", terms);
  std::fill_n(weights.write(), terms, 1.0);
  weights.sync_device();
  Cells cells;
  Equation& equation = cells.problem->equation;
  set_operators(rig, equation, Bands(n, 0, 0, 0, true));
  equation.source = {Source::Form::terms,
                     {rig.own(vectors), rig.own(vectors)},
                     {terms, terms},
                     Unmanaged<double***>(weights.view().data(), terms, 1, 1),
                     {}};
  const Factors start = random_start(n, 1);
  Stepper& stepper = cells.start({}, make_tableau(Scheme::backward_euler), {}, {start});
  stepper.step(1);
  CHECK(distance(field_of(stepper, 0).dense(), start.dense() + times_transpose(vectors, vectors)) <
        1e-7);
}

TEST_CASE("A cell that is masked keeps its field and its clock") {
  const KernelOptions kernels = any_schedule();
  Rig rig(kernels);
  const Factors start = random_start(12, 1);
  Cells cells;
  set_operators(rig, cells.problem->equation, Bands(12, 0, -1, 0, true));
  Stepper& stepper = cells.start(kernels, make_tableau(Scheme::backward_euler), {}, {start, start});
  stepper.step(1, {false, true});
  CHECK(stepper.scheduler.cells.read()[0].clock.time == 0);
  CHECK(distance(field_of(stepper, 0).dense(), start.dense()) < 1e-14);
  CHECK(distance(3.0 * field_of(stepper, 1).dense(), start.dense()) < 1e-9);
}

TEST_CASE("The correction puts the mass on target with one more rank") {
  const KernelOptions kernels = any_schedule();
  Rig rig(kernels);
  const Matrix ones = tabulate(10, 1, [](Index, Index) { return 1.0; });
  Cells cells;
  Equation& equation = cells.problem->equation;
  set_operators(rig, equation, Bands(10, 0, 0, 0, true));
  for (AxisEquation& axis : equation.axes) axis.weights = axis.modes = rig.own(ones);
  equation.moments.add(0, {});
  equation.conserve = true;
  equation.state_size = 4;  // as heat has it, with the mass first
  Stepper& stepper =
      cells.start(kernels, make_tableau(Scheme::dirk2), {}, {random_start(10, 2, GENERATE(2, 3))});
  stepper.scheduler.states.write()[0] = 7;
  stepper.step(1);
  const Factors field = field_of(stepper, 0);
  CHECK(field.rank() == 3);
  const Tensor values = field.dense();
  CHECK(std::abs(std::accumulate(values.data(), values.data() + values.size(), 0.0) - 7) < 1e-12);
}

}  // namespace kari::testing
