#pragma once

#include "kari/base/phases.hpp"
#include "kari/step/reduced/by_gmres.hpp"
#include "kari/step/reduced/by_schur.hpp"
#include "kari/step/reduced/by_smith.hpp"
#include "kari/step/reduced/on_host.hpp"
#include "kari/step/tucker/unfoldings.hpp"

namespace kari::detail {

/// (I - dt aₖₖ D̂) Sₖ = Bₖ for each stage k, from the projected operators into the stages' cores.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void solve_stages(const Run& run) {
  switch (run.work.solvers().first) {
    case ReducedSolver::smith:
      run.fields(SolveStages<SmithStages>());
      if (!run.has_fallback()) break;
      run.axes(Triangularize());
      run.fields(SolveBySchurForms());
      break;
    case ReducedSolver::gmres:
      run.axes(PreparePreconditioner());
      run.fields(SolveStages<GmresStages>());
      break;
    default:
      run.axes(Triangularize());
      run.fields(SolveBySchurForms());
      run.enter(Phase::residual);
      run.axes(CompactUnfoldings(Progress::State::iterating));
  }
  if constexpr (Run::from_host) {
    if (!run.has_fallback()) return;
    run.fields(PoseForHost());
    run.solve_on_host();
  }
}

}  // namespace kari::detail
