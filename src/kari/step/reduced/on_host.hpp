#pragma once

#include "kari/device/device.hpp"
#include "kari/step/reduced/by_gmres.hpp"

// Direct solves on the host, for reduced stages that no iteration on the device solves.
namespace kari::detail {

/// Leaves the start in its core, and each stage's source in that stage's.
struct PoseForHost {
  static constexpr const char* label = "kari::reduced::pose_for_host";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    if (!field.progress.iterating() || !is_on_host(field.progress.solver)) return;
    const int stages = field.work.tableau.stages;
    embed(worker, field.core(stages), 1 / field.progress.unit, field.stored());
    for (int k = 0; k < stages; ++k) {
      clear(worker, field.core(k).values);
      add_source(worker, field, k, 1, field.core(k), field.arena());
    }
    if (field.progress.solver != ReducedSolver::host_lu) return;
    const Gap gap = gap_of(worker, schur_forms(field, 0), field.pencil(0));
    worker.once([&] { field.progress.separation = separation_of(field, gap); });
  }
};

/// After that, if the field's solver is one of the host's. Returns about what it cost.
Cost solve_on_host(const Device& device, FieldWork field);

}  // namespace kari::detail
