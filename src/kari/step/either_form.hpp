#pragma once

#include "kari/step/methods/kept_basis.hpp"
#include "kari/step/physics_problem.hpp"

namespace kari::detail {

/// A Physics, with a kept basis.
template <class Physics>
struct KeepingBasis {
  Physics physics;

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void prepare(const Run& run) const {
    physics.prepare(run);
  }

  template <class Run>
  KARI_INLINE void assemble(const Run& /*run*/) const {}

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void step(const Run& run) const {
    KeptBasis<Physics>{physics}.step(run);
  }
};

/// A PhysicsProblem that keeps its bases if its equation has pieces. The two forms are two fused
/// kernels, so that neither pays for the other's registers.
template <class Physics, class Base>
class EitherForm : public PhysicsProblem<Physics, Base> {
  using Rebuilt = PhysicsProblem<Physics, Base>;

 public:
  using Rebuilt::Rebuilt;

  void assemble(const Phased& run) const final {
    if (!this->equation.keeps_basis()) Rebuilt::assemble(run);
  }
  void step(const Phased& run) const final {
    this->equation.keeps_basis() ? kept().step(run) : Rebuilt::step(run);
  }
  void attempt_fused(Scheduler& scheduler, const Attempt& attempt) const final {
    if (!this->equation.keeps_basis()) return Rebuilt::attempt_fused(scheduler, attempt);
    scheduler.run_fused(Physics::kept_label, AttemptStep<KeepingBasis<Physics>>{kept(), attempt});
  }

 private:
  KeepingBasis<Physics> kept() const { return {this->physics}; }
};

}  // namespace kari::detail
