#pragma once

#include "kari/step/step.hpp"
#include "kari/step/stepper.hpp"

namespace kari::detail {

/// The base of a Physics whose operators the Equation stores.
struct WithStoredOperator {
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void step(const Run& run) {
    solve_fields(run);
    finish_fields(run);
  }
};

/// A problem whose kernels are one small value, Physics, which serves both schedules:
///
///     prepare(run)    sets each field's targets and each cell's next state
///     assemble(run)   writes the operators and the modes of the fields in hand
///     step(run)       calls solve_fields() with the form of its operator, and finish_fields()
///     label           of its fused kernel
///
/// prepare() has all fields of a cell in hand, and comes before any of them is stepped.
///
/// Each instance holds a whole step. So only its model's own file includes this, and others call a
/// factory.
template <class Physics, class Base = Problem>
class PhysicsProblem : public Base {
 public:
  using Base::Base;

  void prepare(const Phased& run) const final { physics.prepare(run); }
  void assemble(const Phased& run) const override { physics.assemble(run); }
  void attempt_fused(Scheduler& scheduler, const Attempt& attempt) const override {
    scheduler.run_fused(Physics::label, AttemptStep<Physics>{physics, attempt});
  }

  Physics physics = {};
};

}  // namespace kari::detail
