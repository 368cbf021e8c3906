#include "kari/integrator.hpp"

#include "kari/api/views.hpp"

namespace kari {
namespace detail {

inline void set_operators(GivenProblem& problem, int stage, const Terms& terms) {
  problem.set_operators(stage, {terms.D1, terms.D2}, 'D');
}

inline void set_operators(GivenProblem& problem, int stage, const Terms3& terms) {
  problem.set_operators(stage, {terms.D1, terms.D2, terms.D3}, 'D');
}

inline void set_operators(GivenProblem& problem, int stage, const CoupledTerms& terms) {
  problem.set_products(stage, terms.products);
}

template <class Field>
class Integration {
 public:
  template <class Given>
  Integration(const ExecutionSpace& exec, const Field& initial, std::function<Given(double)> terms,
              Scheme scheme, const Options& options)
      : tableau_(make_tableau(scheme)),
        set_stage_(setter(std::move(terms))),
        problem_(exec, natural(initial, "initial"), "initial", tableau_, options) {}

  void step(double time, double dt) {
    check_time_step(dt);
    for (int stage = 0; stage < tableau_.stages; ++stage) {
      set_stage_(problem_, stage, time + tableau_.node(stage) * dt);
    }
    last_step_ = problem_.step(dt);
  }

  StepInfo last_step() const { return last_step_; }

  Field field() {
    Field result;
    problem_.copy_field(result);
    return result;
  }

 private:
  using Setter = std::function<void(GivenProblem&, int, double)>;

  template <class Given>
  static Setter setter(std::function<Given(double)> terms) {
    if (!terms) throw InputError("terms must be a function of time");
    return [terms = std::move(terms)](GivenProblem& problem, int stage, double time) {
      const Given now = terms(time);
      set_operators(problem, stage, now);
      problem.set_source(stage, natural(now.source, "source"));
    };
  }

  Tableau tableau_;
  Setter set_stage_;
  GivenProblem problem_;
  StepInfo last_step_;
};

}  // namespace detail

struct Integrator::State : detail::Integration<LowRank> {
  using Integration::Integration;
};

Integrator::Integrator(const Kokkos::DefaultExecutionSpace& exec, const LowRank& initial,
                       std::function<Terms(double)> terms, Scheme scheme, const Options& options)
    : state_(std::make_unique<State>(exec, initial, std::move(terms), scheme, options)) {}

Integrator::Integrator(std::function<CoupledTerms(double)> terms,
                       const Kokkos::DefaultExecutionSpace& exec, const LowRank& initial,
                       Scheme scheme, const Options& options)
    : state_(std::make_unique<State>(exec, initial, std::move(terms), scheme, options)) {}

Integrator::~Integrator() = default;
Integrator::Integrator(Integrator&&) noexcept = default;
Integrator& Integrator::operator=(Integrator&&) noexcept = default;

void Integrator::step(double time, double dt) { state_->step(time, dt); }

StepInfo Integrator::last_step() const { return state_->last_step(); }

LowRank Integrator::field() const { return state_->field(); }

struct Integrator3::State : detail::Integration<LowRank3> {
  using Integration::Integration;
};

Integrator3::Integrator3(const Kokkos::DefaultExecutionSpace& exec, const LowRank3& initial,
                         std::function<Terms3(double)> terms, Scheme scheme, const Options& options)
    : state_(std::make_unique<State>(exec, initial, std::move(terms), scheme, options)) {}

Integrator3::~Integrator3() = default;
Integrator3::Integrator3(Integrator3&&) noexcept = default;
Integrator3& Integrator3::operator=(Integrator3&&) noexcept = default;

void Integrator3::step(double time, double dt) { state_->step(time, dt); }

StepInfo Integrator3::last_step() const { return state_->last_step(); }

LowRank3 Integrator3::field() const { return state_->field(); }

}  // namespace kari
