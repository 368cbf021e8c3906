#pragma once

#include "kari/step/state/operands.hpp"

// K2 begins with the Galerkin projection of the operators.
namespace kari::detail {

/// Brings the new rows and columns of each Uᵀ Dₖ U into projected(k). Returns whether they are
/// finite.
template <class Worker, class Projected>
KARI_INLINE bool gather(Worker worker, const Projection& found, int known,
                        const Projected& projected) {
  const int count = found.operators.count(), size = width(found.U);
  double sum = 0;
  for (int k = 0; k < count && size > known; ++k) {
    const SmallMatrix D = projected(k);
    const int rows = packs(worker, D) * Worker::Lanes::width;
    const bool mirrored = found.is_triangle(k);
    if (known > 0 && !mirrored) {
      const SmallMatrix transposed = found.result(count + k);
      worker.each(rows - known, known,
                  [&](int i, int j) { D(known + i, j) = known + i < size ? transposed(j, i) : 0; });
    }
    assign(worker, D.columns(known, size - known), 1, found.result(k));
    if (mirrored) {
      worker.each(rows - known, size, [&](int i, int j) {
        if (known + i > j) D(known + i, j) = known + i < size ? D(j, known + i) : 0;
      });
    }
    sum += squares(worker, D, 0);
  }
  return sum == 0;
}

/// For one thread, once the projected operators are up to date: chooses who solves with them.
KARI_INLINE void open_stages(FieldWork field) {
  Progress& progress = field.progress;
  for (AxisProgress& axis : progress.axes) {
    axis.guessed = axis.projected;
    axis.projected = axis.size;
  }
  const PerAxis<int> sizes = progress.each(&AxisProgress::size);
  progress.report.basis = sizes.most();
  progress.solver = field.work.solvers().for_core(sizes, progress.fallbacks);
  progress.collect();
  if (is_interrupted()) progress.state = Progress::State::idle;
}

struct OpenStages {
  static constexpr const char* label = "kari::reduced::open";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    if (!progress.iterating()) return;
    bool finite = true;
    for (int axis = 0; axis < field.axes(); ++axis) finite &= on(worker, field.axis(axis));
    worker.once([&] {
      open_stages(field);
      if (!finite && progress.iterating()) progress.fail(Failure::bad_vector);
    });
  }

 private:
  template <class Worker>
  KARI_ROUTINE static bool on(Worker worker, AxisWork axis) {
    return gather(worker, ProjectionOnto(Basis())(axis), axis.own.projected,
                  [&](int k) { return axis.reduced(k, axis.own.size); });
  }
};

/// D̂ = Uᵀ D U, for every operator of every axis.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void project(const Run& run, const Basis& U) {
  apply(run, ProjectionOnto(U));
  run.fields(OpenStages());
}

}  // namespace kari::detail
