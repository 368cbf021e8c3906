#pragma once

#include "kari/step/basis/look_ahead.hpp"
#include "kari/step/estimate/separable.hpp"
#include "kari/step/estimate/sketched.hpp"
#include "kari/step/reduced/project.hpp"

namespace kari::detail {

/// The stopping test. A field that fails it is offered the dominant directions of Z.
struct TestEstimate {
  static constexpr const char* label = "kari::adaptive::test";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    Progress& progress = field.progress;
    crew.once([&] {
      progress.collect();
      if (!progress.iterating()) return;
      const double estimate = progress.report.estimate = measured_norm(field);
      if (!is_finite(estimate)) return conclude(field, Status::overflow);
      if (estimate <= field.work.tolerances.error) return conclude(field, Status::fine);
      enforce_limits(field);
      if (!progress.iterating()) return;
      progress.chosen = true;
      progress.remedy = 0;
      for (int index = 0; index < field.axes(); ++index) {
        offer_dominant(field.axis(index), larger(field.work.tolerances.growth, 1e-5 * estimate));
      }
    });
  }
};

/// The dominant directions nearly always serve. A basis that they leave as it was gets two more
/// chances.
struct ReviewGrowth {
  static constexpr const char* label = "kari::adaptive::review";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    Progress& progress = field.progress;
    crew.once([&] {
      progress.collect();
      if (!progress.chosen) return;
      const double estimate = progress.report.estimate;
      if (progress.grew()) {
        progress.chosen = false;
        ++progress.report.iterations;
        plan_sweeps(field);
      } else if (++progress.remedy <= 2 && estimate >= 30 * progress.noise) {
        for (int index = 0; index < field.axes(); ++index) offer_remedy(field.axis(index));
      } else {
        // Z can lie wholly inside the basis when it is rounding error, which no column removes.
        const double noise = larger(1e3 * progress.noise, field.work.tolerances.stalled);
        conclude(field, estimate > noise ? Status::stalled : Status::fine);
      }
    });
  }

 private:
  /// A stiff solve turns the residual's mass into an error along the steady state, which the basis
  /// has already. With the weight of mass in the basis too, the residual has no mass. Failing
  /// that, the faint directions of Z are left.
  KARI_INLINE static void offer_remedy(const AxisWork& axis) {
    const Span Z = axis.own.solution, mass{Span::Of::weights, 0, smaller(1, width(axis.weights()))};
    const bool first = axis.progress.remedy == 1;
    offer(axis, first ? mass : Z, first ? 1e-12 : 1e-11, Z.end());
  }
};

/// Grows each basis by the dominant directions of its estimated error.
struct Adaptive {
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void start(const Run& run) {
    open_bases(run, true);
    add_modes(run);  // they describe where the field is going, so they are worth having early
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void estimate(const Run& run) {
    const int last = run.work.tableau.last();
    run.work.equation.coupled() ? plan_coupled_error(run) : run.axes(PlanError());
    solve_separators(run, last, FormResidual());
    run.rows(Shifted<Expand>(last), MeasureSolution());
    run.fields(TestEstimate());
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static bool grow(const Run& run) {
    while (run.any(Chosen())) {
      extend_bases(run);
      run.fields(ReviewGrowth());
    }
    if (!run.any(Iterating())) return false;
    sweep_ahead(run);
    return true;
  }
};

}  // namespace kari::detail
