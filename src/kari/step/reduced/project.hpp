#pragma once

#include "kari/step/state/operands.hpp"

// K2 begins with the Galerkin projection of the operators.
namespace kari::detail {

/// Brings the new rows and columns of each Uᵀ D U in. Returns whether they are finite.
template <class Worker>
KARI_ROUTINE bool gather(Worker worker, AxisWork axis) {
  const Projection found = ProjectionOnto(Basis())(axis);
  const int count = found.operators.count(), known = axis.own.projected, size = axis.own.size;
  double sum = 0;
  for (int k = 0; k < count && size > known; ++k) {
    const SmallMatrix D = axis.reduced(k, size);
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

/// Brings the projected operators up to date, and chooses who solves with them.
struct OpenStages {
  static constexpr const char* label = "kari::reduced::open";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    if (!progress.iterating()) return;
    bool finite = true;
    for (int axis = 0; axis < field.axes(); ++axis) finite &= gather(worker, field.axis(axis));
    worker.once([&] {
      for (AxisProgress& axis : progress.axes) {
        axis.guessed = axis.projected;
        axis.projected = axis.size;
      }
      const PerAxis<int> sizes = progress.each(&AxisProgress::size);
      progress.report.basis = sizes.most();
      progress.solver = field.work.solvers().for_core(sizes, progress.fallbacks);
      progress.collect();
      if (is_interrupted()) progress.state = Progress::State::idle;
      if (!finite && progress.iterating()) progress.fail(Failure::bad_vector);
    });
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
