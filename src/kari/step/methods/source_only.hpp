#pragma once

#include "kari/step/basis/open.hpp"
#include "kari/step/reduced/project.hpp"
#include "kari/step/reduced/stages.hpp"

namespace kari::detail {

/// S = S⁰ + dt Ĝ
struct AddSource {
  static constexpr const char* label = "kari::reduced::add_source";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    worker.once([&] {
      if (progress.iterating()) open_stages(field);
    });
    if (!progress.iterating()) return;
    const Core S = field.core(0);
    embed(worker, S, 1 / progress.unit, field.stored());
    const double before = norm(worker, S.values);
    add_source(worker, field, 0, progress.dt, S, field.arena());
    const StageResults results{true, before, norm(worker, S.values)};
    worker.once([&] {
      results.report(field, epsilon);
      progress.state = Progress::State::solved;
      if (!is_finite(results.result_norm)) progress.fail(Failure::overflow);
    });
  }
};

/// A backward Euler step of F′ = G on two axes, as on a line without collisions. The bases hold G,
/// so there is no error to estimate.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void solve_source_only(const Run& run) {
  open_bases(run, true);
  add_modes(run);
  run.enter(Phase::project);
  run.fields(AddSource());
}

}  // namespace kari::detail
