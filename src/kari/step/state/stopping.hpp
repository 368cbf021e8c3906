#pragma once

#include "kari/step/state/workspace.hpp"

namespace kari::detail {

/// For one thread: ends the iteration of a field. On two axes, the device's word is final only for
/// a clear success.
KARI_INLINE void conclude(FieldWork field, Status status) {
  Progress& progress = field.progress;
  const bool can_defer = progress.solver == ReducedSolver::smith ||
                         (progress.solver == ReducedSolver::schur && field.axes() == 2);
  if (can_defer && (progress.provisional || !status.fine())) {
    status = Request::fallback;
  } else if (status.fine() && !field.work.equation.conserve && progress.scale != 0 &&
             !(progress.report.round_off <= most_round_off)) {
    status = field.work.tableau.steady ? Failure::singular_equation : Failure::singular_step;
  }
  progress.state = Progress::State::solved;
  if (!status.fine()) progress.fail(status);
}

/// For one thread: fails a field that has used up its iterations or columns.
KARI_INLINE void enforce_limits(FieldWork field) {
  const StepReport& report = field.progress.report;
  if (report.iterations >= field.work.settings.max_iterations) {
    conclude(field, Failure::iteration_limit);
  } else if (report.basis >= field.work.settings.max_basis) {
    conclude(field, Failure::size_limit);
  }
}

}  // namespace kari::detail
