#include "kari/integrator.hpp"

#include "kari/api/views.hpp"

namespace kari {

using namespace detail;

struct Integrator::State {
  std::function<Terms(double)> terms;
  Tableau tableau;
  GivenProblem problem;
};

Integrator::Integrator(const Kokkos::DefaultExecutionSpace& exec, const LowRank& initial,
                       std::function<Terms(double)> terms, Scheme scheme, const Options& options) {
  const Tableau tableau = make_tableau(scheme);
  if (!terms) throw InputError("terms must be a function of time");
  state_.reset(new State{std::move(terms), tableau, {exec, initial, "initial", tableau, options}});
}

Integrator::~Integrator() = default;
Integrator::Integrator(Integrator&&) noexcept = default;
Integrator& Integrator::operator=(Integrator&&) noexcept = default;

void Integrator::step(double time, double dt) {
  check_time_step(dt);
  for (int stage = 0; stage < state_->tableau.stages; ++stage) {
    const Terms now = state_->terms(time + state_->tableau.node(stage) * dt);
    state_->problem.set_operator(0, stage, now.D1, "D1");
    state_->problem.set_operator(1, stage, now.D2, "D2");
    state_->problem.set_source(stage, now.source);
  }
  state_->problem.step(dt);
}

LowRank Integrator::field() const { return state_->problem.field(); }

}  // namespace kari
