#pragma once

#include "kari/step/finish/conserve.hpp"
#include "kari/step/finish/store.hpp"
#include "kari/step/finish/truncate.hpp"
#include "kari/step/methods/adaptive.hpp"
#include "kari/step/methods/extended.hpp"
#include "kari/step/methods/source_only.hpp"
#include "kari/step/methods/split.hpp"
#include "kari/step/time_control.hpp"

// The step, once, for both schedules. kernels/common/contract.hpp says what `run` does.
namespace kari::detail {

/// K1 to K3: bases, and each stage's core S in them.
KARI_SCHEDULED
template <class Run, class Form = StoredOperator>
KARI_ROUTINE void solve_fields(const Run& run, Form D = {}) {
  const Method method = run.work.settings.method;
  if (!run.work.equation.has_operator) {
    solve_source_only(run);
  } else if (method == Method::adaptive) {
    solve_adaptive(run, D);
  } else if constexpr (std::is_same_v<Form, StoredOperator>) {
    method == Method::extended ? solve_extended(run) : solve_split(run);
    add_modes(run);
  }
}

/// K4 and K5, which make the new fields of those, and change none of the old.
KARI_SCHEDULED
template <class Run>
KARI_ROUTINE void finish_fields(const Run& run) {
  run.enter(Phase::truncate);
  if (run.work.axes.size() == 3 && run.work.equation.coupled()) {
    run.axes(CompactUnfoldings(Progress::State::solved));  // its estimate had no need of them
  }
  // K4  S ≈ Û Σ V̂ᵀ, without the small singular values
  run.fields(Truncate());
  if (run.work.equation.conserve) {
    run.enter(Phase::conserve);
    // K5  F ← F + Σ cᵢ modeᵢ, such that F has the moments that it should. This comes last, or the
    // truncation would undo it.
    run.rows(ProjectConstraints());
    run.fields(Conserve());
  }
  run.enter(Phase::truncate);
  // Û ← [Û, the other directions that the stages visited]
  if (run.work.settings.method == Method::adaptive) run.axes(KeepSpares());
}

/// PhysicsProblem says what `physics` does.
KARI_SCHEDULED
template <class Run, class Physics>
KARI_INLINE void attempt_step(const Run& run, const Physics& physics, const Attempt& attempt) {
  run.enter(Phase::assemble);
  run.cells(Begin{attempt});
  physics.prepare(run);
  KARI_ROLLED
  for (int k = 0; k < run.turns(); ++k) {
    run.enter(Phase::assemble);
    const Run turn = run.turn(k);
    physics.assemble(turn);
    physics.step(turn);
  }
  run.cells(AcceptOrReject(attempt));
  store_fields(run);
}

/// That attempt as the program of a fused kernel.
template <class Physics>
struct AttemptStep {
  Physics physics;
  Attempt attempt;

  template <class Run>
  KARI_INLINE void operator()(const Run& run) const {
    if (run.work.cells(run.cell).due(attempt)) attempt_step(run, physics, attempt);
  }
};

}  // namespace kari::detail
