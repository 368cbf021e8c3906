#pragma once

#include "kari/step/step.hpp"
#include "kari/step/stepper.hpp"

namespace kari::detail {

/// The base of a Physics whose operators the Equation stores.
struct WithStoredOperator {
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void step(const Run& run) {
    step_fields(run);
  }
};

/// A problem whose kernels are one small value, Physics, which serves both schedules:
///
///     prepare(run)    sets each field's targets and each cell's next state
///     assemble(run)   writes the operators and the modes of the fields in hand
///     step(run)       calls step_fields(), with the form that its operator has
///     label           of its fused kernel
///
/// prepare() has all fields of a cell in hand, and comes before any of them is stepped.
///
/// Each instance holds a whole step. So declare it `extern template`, and instantiate it once.
template <class Physics, class Base = Problem>
class PhysicsProblem : public Base {
 public:
  using Base::Base;

  void prepare(const Phased& run) const final;
  void assemble(const Phased& run) const final;
  void attempt_fused(Scheduler& scheduler, const Attempt& attempt) const final;

  Physics physics = {};
};

template <class Physics, class Base>
void PhysicsProblem<Physics, Base>::prepare(const Phased& run) const {
  physics.prepare(run);
}

template <class Physics, class Base>
void PhysicsProblem<Physics, Base>::assemble(const Phased& run) const {
  physics.assemble(run);
}

template <class Physics, class Base>
void PhysicsProblem<Physics, Base>::attempt_fused(Scheduler& scheduler,
                                                  const Attempt& attempt) const {
  scheduler.run_fused(Physics::label, AttemptStep<Physics>{physics, attempt});
}

}  // namespace kari::detail
