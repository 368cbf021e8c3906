#pragma once

#include "kari/step/basis/operands.hpp"

// Where a flow carries the solution along, an iteration adds a column or two to a wide basis, and
// pays for a reduced solve each time. Sweeps add the columns that the next iterations would, by
// shifted solves alone.
namespace kari::detail {

/// For one thread, once an iteration has grown the bases.
KARI_INLINE void plan_sweeps(const FieldWork& field) {
  constexpr int patience = 12;
  // Sweeps know only each axis's own operator.
  if (field.progress.report.iterations < patience || field.work.equation.coupled()) return;
  for (AxisProgress& axis : field.progress.axes) {
    const Index goal = axis.projected + axis.projected / 4;
    axis.goal = static_cast<int>(smaller(goal, field.work.settings.max_basis - 1));
    axis.backward = {Span::Of::field, axis.projected, 0};
    axis.slowest = axis.shifts.pencils[0];
    if (axis.shifts.groups == 0) axis.goal = 0;
  }
}

struct Sweeping {
  KARI_INLINE bool operator()(const Progress& progress) const {
    bool any = false;
    for (const AxisProgress& axis : progress.axes) any = any || axis.size < axis.goal;
    return any && progress.iterating();
  }
};

/// Shifts alternate between the slowest and the scale of the newest column. Either alone needs more
/// columns.
struct OpenSweep {
  static constexpr const char* label = "kari::adaptive::sweep";

  int number;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    crew.once([&] {
      field.progress.collect();
      for (int index = 0; index < field.axes() && field.progress.iterating(); ++index) {
        const AxisWork axis = field.axis(index);
        AxisProgress& own = axis.own;
        own.solution = {};
        own.backward.count = own.size - own.backward.first;
        if (own.backward.count == 0 || own.size >= own.goal) {
          own.goal = 0;
          continue;
        }
        // Faint directions would widen every later block, to no gain.
        offer_images(axis, own.backward, 1e-2);
        own.shifts = Shifts::single(pencil(axis), own.solution.count);
      }
    });
  }

 private:
  KARI_INLINE Pencil pencil(const AxisWork& axis) const {
    const Pencil slowest = axis.own.slowest;
    // Of an indefinite equation, no other shift is known to be safe.
    if (number % 2 == 1 || axis.progress.direct || axis.progress.indefinite) return slowest;
    const Small D = axis.reduced_of(axis.work.tableau.last());
    const double scale = most_of(
        Alone(), D.rows(), [&](int i) { return math::fabs(slowest.weight * D(i, D.cols() - 1)); });
    return {slowest.shift + (axis.progress.separation < 0 ? -scale : scale), slowest.weight};
  }
};

KARI_SCHEDULED
template <class Run>
KARI_INLINE void sweep_ahead(const Run& run) {
  const int last = run.work.tableau.last();
  KARI_ROLLED
  for (int number = 0; run.any(Sweeping()); ++number) {
    run.fields(OpenSweep{number});
    solve_separators(run, last);
    run.rows(Shifted<Expand>(last));
    extend_bases(run);
  }
}

}  // namespace kari::detail
