#pragma once

#include "kari/step/state/operands.hpp"

// Where a flow carries the solution along, an iteration adds a column or two to a wide basis, and
// pays for a reduced solve each time. Looking ahead adds the columns that the next iterations
// would, by shifted solves alone.
namespace kari::detail {

/// For one thread, once an iteration has grown the bases.
KARI_INLINE void plan_look_ahead(FieldWork field) {
  constexpr int patience = 12;
  // It knows only each axis's own operator.
  const Equation& equation = field.work.equation;
  if (field.progress.report.iterations < patience || equation.coupled() || equation.own_products)
    return;
  for (AxisProgress& axis : field.progress.axes) {
    const Index goal = axis.projected + axis.projected / 4;
    axis.goal = static_cast<int>(smaller(goal, field.work.settings.max_basis - 1));
    axis.backward = {ColumnRange::Of::field, axis.projected, 0};
    axis.slowest = axis.shifts.pencils[0];
    if (axis.shifts.groups == 0) axis.goal = 0;
  }
}

struct LookingAhead {
  KARI_INLINE bool operator()(const Progress& progress) const {
    bool any = false;
    for (const AxisProgress& axis : progress.axes) any = any || axis.size < axis.goal;
    return any && progress.iterating();
  }
};

/// Shifts alternate between the slowest and the scale of the newest column. Either alone needs more
/// columns.
struct PlanImages {
  static constexpr const char* label = "kari::basis::look_ahead";

  int number;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    worker.once([&] {
      field.progress.collect();
      for (int index = 0; index < field.axes() && field.progress.iterating(); ++index) {
        const AxisWork axis = field.axis(index);
        AxisProgress& own = axis.own;
        own.images = {};
        own.backward.count = own.size - own.backward.first;
        if (own.backward.count == 0 || own.size >= own.goal) {
          own.goal = 0;
          continue;
        }
        // Faint directions would widen every later block, to no gain.
        set_image_candidates(axis, own.backward, 1e-2);
        own.shifts = Shifts::single(pencil(axis), own.images.count);
      }
    });
  }

 private:
  KARI_INLINE Pencil pencil(AxisWork axis) const {
    const Pencil slowest = axis.own.slowest;
    // Of an indefinite equation, no other shift is known to be safe.
    if (number % 2 == 1 || is_on_host(axis.progress.solver) || axis.progress.indefinite)
      return slowest;
    const SmallMatrix D = axis.reduced_of(axis.work.tableau.last());
    const double scale = most_of(SimdWorker(), D.rows(), [&](int i) {
      return math::fabs(slowest.weight * D(i, D.cols() - 1));
    });
    return {slowest.shift + (axis.progress.separation < 0 ? -scale : scale), slowest.weight};
  }
};

KARI_SCHEDULED
template <class Run>
KARI_INLINE void look_ahead(const Run& run) {
  const ShiftedOperator M{run.work.tableau.last()};
  const Columns newest{&KrylovSequences::block}, images{&KrylovSequences::images};
  KARI_ROLLED
  for (int number = 0; run.any(LookingAhead()); ++number) {
    run.fields(PlanImages{number});
    // U ← [U, (σ + w D)⁻¹ U_newest]
    shifted_solve(run, Systems{M, newest, images});
    orthogonalize(run, Candidates());
  }
}

}  // namespace kari::detail
