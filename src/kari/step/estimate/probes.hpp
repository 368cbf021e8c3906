#pragma once

#include "kari/kernels/dense/operands.hpp"
#include "kari/step/estimate/blends.hpp"
#include "kari/step/state/operands.hpp"

namespace kari::detail {

KARI_INLINE bool has_error(const Progress& progress) {
  return progress.iterating() && is_usable(progress.scale);
}

struct NeedsProbes {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return has_error(progress) && progress.report.iterations == 0;
  }
};

/// A product's residual can lie outside the bases of two axes at once: with even data and odd
/// factors, all of it does. Probes see that part. They are noise after an implicit solve, so on
/// average they weigh every direction as the step damps it.
struct PlanProbes {
  static constexpr const char* label = "kari::estimate::plan_probes";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    const bool wanted = NeedsProbes()(axis.progress);
    if (wanted) blend_nearest(worker, axis);
    worker.once([&] {
      const int count = wanted ? Sketch::probes : 0;
      axis.own.shifts = Shifts::single(pencil_of_nearest(axis), count);
      axis.own.probes = {ColumnRange::Of::probes, 0, count};
    });
  }
};

struct DrawNoise {
  static constexpr const char* label = "kari::estimate::noise";

  Columns y;

  KARI_INLINE bool applies(AxisWork axis) const { return y.in_use(axis); }
  KARI_INLINE Noise operator()(AxisWork axis) const {
    return {axis.order(), pencil_of_nearest(axis).shift, axis.index, y(axis)};
  }
};

/// Uᵀ Dᵀ probes, for every operator.
struct WeighProbes {
  using Form = Projection;

  KARI_INLINE static bool applies(AxisWork axis) { return has_error(axis.progress); }

  KARI_INLINE Projection operator()(AxisWork axis) const {
    return Projection::transposed(axis.order(), axis.basis(), axis.operators(axis.table().size()),
                                  axis.at({ColumnRange::Of::probes, 0, Sketch::probes}),
                                  axis.partial_sums());
  }
};

/// probes = σ (σ + w D)⁻¹ noise, once a step.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void make_probes(const Run& run) {
  if (!run.any(NeedsProbes())) return;
  const Columns probes{&Estimate::probes};
  run.axes(PlanProbes());
  run.rows(Blend());
  run.rows(DrawNoise{probes});
  shifted_solve(run, Systems{{run.work.tableau.last()}, probes, probes});
}

}  // namespace kari::detail
