#pragma once

#include "kari/step/finish/conserve.hpp"
#include "kari/step/finish/truncate.hpp"
#include "kari/step/methods/adaptive.hpp"
#include "kari/step/methods/extended.hpp"
#include "kari/step/methods/split.hpp"
#include "kari/step/reduced/by_schur.hpp"
#include "kari/step/reduced/by_smith.hpp"
#include "kari/step/time_control.hpp"

// The step, once, for both schedules. bodies.hpp says what `run` does.
namespace kari::detail {

KARI_SCHEDULED
template <class Run>
KARI_INLINE void solve_stages(const Run& run) {
  const bool coupled = run.work.equation.coupled();
  if (run.work.axes.size() == 2 && !coupled) {
    run.fields(SolveBySeries());
    return run.solve_on_host();
  }
  run.fields(OpenStages());
  if (coupled) {
    run.axes(PreparePreconditioner());
    run.fields(SolveByIteration());
    return run.solve_on_host();
  }
  run.axes(Triangularize());
  run.fields(SolveBySchurForms());
  run.enter(Phase::residual);
  run.axes(CompactUnfoldings(Progress::State::iterating));
}

KARI_SCHEDULED
template <class Growth, class Run>
KARI_INLINE void solve(const Run& run) {
  Growth::start(run);
  do {
    run.enter(Phase::project);  // K2
    run.rows(Project());
    solve_stages(run);
    run.enter(Phase::residual);  // K3
    Growth::estimate(run);
    run.enter(Phase::grow);  // K1
  } while (Growth::grow(run));
}

/// Finds the new fields, and changes none of the old.
KARI_SCHEDULED
template <class Run>
KARI_ROUTINE void step_fields(const Run& run) {
  const Method method = run.work.settings.method;
  if (method == Method::adaptive) {
    solve<Adaptive>(run);
  } else {
    method == Method::extended ? solve<Extended>(run) : solve_split(run);
    add_modes(run);
  }
  run.enter(Phase::truncate);  // K4
  if (run.work.axes.size() == 3 && run.work.equation.coupled()) {
    run.axes(CompactUnfoldings(Progress::State::solved));  // its estimate had no need of them
  }
  run.fields(Truncate{run.work.settings.accuracy.truncation});
  if (run.work.equation.conserve) {
    run.enter(Phase::conserve);  // K5 comes last, or the truncation would undo it
    run.rows(ProjectConstraints());
    run.fields(Conserve());
  }
  run.enter(Phase::truncate);
  if (method == Method::adaptive) run.axes(KeepSpares());
}

KARI_SCHEDULED
template <class Run>
KARI_INLINE void store_fields(const Run& run) {
  run.rows(StoreVectors());
  run.fields(StoreCore());
}

KARI_SCHEDULED
template <class Run, class Physics>
KARI_INLINE void attempt_step(const Run& run, const Physics& physics, const Attempt& attempt) {
  run.enter(Phase::assemble);
  run.cells(Begin{attempt});
  physics.prepare(run);
  KARI_ROLLED
  for (int k = 0; k < run.turns(); ++k) {
    run.enter(Phase::assemble);
    physics.assemble(run.turn(k));
    step_fields(run.turn(k));
  }
  run.cells(Judge(attempt));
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
