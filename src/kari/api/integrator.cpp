#include "kari/integrator.hpp"

#include "kari/api/views.hpp"

namespace kari {

using namespace detail;

struct Integrator::State {
  Context context;
  std::function<Terms(double)> terms;
  Tableau tableau;
  SolverSettings settings;
  LowRankStepper stepper{context, tableau, settings, 1};
  PerAxis<Panel> operators = {Panel("kari::integrator::D1"), Panel("kari::integrator::D2")};
  PerAxis<Panel> sources = {Panel("kari::integrator::source"), Panel("kari::integrator::source")};

  /// The stages' sources stand side by side, and each stage's core picks its own.
  Equation assemble(double time, double dt) {
    const PerAxis<RowOrder>& orders = stepper.field(0).orders;
    Equation equation;
    for (int axis = 0; axis < 2; ++axis) {
      equation.operators[axis] = {
          operators[axis].reserve(context, orders[axis], Operator::columns * tableau.stages)};
    }
    Index width = 0;
    for (int stage = 0; stage < tableau.stages; ++stage) {
      const Terms now = terms(time + tableau.node(stage) * dt);
      import_operator(context, now.D1, "D1", orders[0], equation.operators[0][stage]);
      import_operator(context, now.D2, "D2", orders[1], equation.operators[1][stage]);
      std::vector<double> weights =
          import_factors(context, now.source, "source", orders, sources, width);
      weights.insert(weights.begin(), width, 0.0);
      width = length(weights);
      equation.source_cores.push_back(Matrix::diagonal(weights));
    }
    for (Matrix& core : equation.source_cores) core = core.resized(width, width);
    equation.source = {sources[0].columns(width), sources[1].columns(width)};
    return equation;
  }
};

Integrator::Integrator(const Kokkos::DefaultExecutionSpace& exec, const LowRank& initial,
                       std::function<Terms(double)> terms, Scheme scheme, const Options& options)
    : state_(new State{make_context(exec), std::move(terms), make_tableau(scheme),
                       make_settings(options)}) {
  if (!state_->terms) throw InputError("terms must be a function of time");
  import_field(state_->context, initial, "initial", state_->stepper);
}

Integrator::~Integrator() = default;
Integrator::Integrator(Integrator&&) noexcept = default;
Integrator& Integrator::operator=(Integrator&&) noexcept = default;

void Integrator::step(double time, double dt) {
  check_time_step(dt);
  take_step(state_->stepper, {0, time, dt, state_->assemble(time, dt)});
}

LowRank Integrator::field() const {
  return export_field(state_->context, state_->stepper.field(0));
}

}  // namespace kari
