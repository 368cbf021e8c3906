#pragma once

#include "kari/step/basis/look_ahead.hpp"
#include "kari/step/basis/open.hpp"
#include "kari/step/estimate/separable.hpp"
#include "kari/step/estimate/sketched.hpp"
#include "kari/step/reduced/project.hpp"
#include "kari/step/reduced/solve_stages.hpp"
#include "kari/step/state/stopping.hpp"

namespace kari::detail {

/// The stopping test. A field that fails it gets the dominant directions of Z as candidates.
struct TestEstimate {
  static constexpr const char* label = "kari::estimate::test";

  LengthsOf Z;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    worker.once([&] {
      progress.collect();
      if (!progress.iterating()) return;
      const double estimate = progress.report.estimate = Z.norm(field);
      if (!is_finite(estimate)) return conclude(field, Failure::overflow);
      if (estimate <= field.allowed_error()) return conclude(field, Status());
      enforce_limits(field);
      if (!progress.iterating()) return;
      progress.adaptive.growing = true;
      progress.adaptive.retries = 0;
      for (int index = 0; index < field.axes(); ++index) {
        set_dominant_candidates(field.axis(index), Z,
                                larger(field.tolerances().growth, 1e-5 * estimate));
      }
    });
  }
};

/// The dominant directions nearly always serve. A basis that they leave as it was gets two more
/// chances.
struct ReviewGrowth {
  static constexpr const char* label = "kari::basis::review";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    worker.once([&] {
      progress.collect();
      if (!progress.iterating() || !progress.adaptive.growing) return;
      const double estimate = progress.report.estimate;
      if (progress.grew()) {
        progress.adaptive.growing = false;
        ++progress.report.iterations;
        plan_look_ahead(field);
      } else if (++progress.adaptive.retries <= 2 && estimate >= 30 * progress.noise) {
        for (int index = 0; index < field.axes(); ++index)
          set_fallback_candidates(field.axis(index));
      } else {
        // Z can lie wholly inside the basis when it is rounding error, which no column removes.
        const double noise = larger(1e3 * progress.noise, field.tolerances().stalled);
        progress.adaptive.growing = false;
        conclude(field, estimate > noise ? Status(Failure::stalled) : Status());
      }
    });
  }

 private:
  /// A stiff solve turns the residual's mass into an error along the steady state, which the basis
  /// has already. With the weight of mass in the basis too, the residual has no mass. Failing
  /// that, the faint directions of Z are left.
  KARI_INLINE static void set_fallback_candidates(AxisWork axis) {
    const ColumnRange Z = axis.own.error;
    const Block mass = columns(axis.weights(), 0, smaller(1, width(axis.weights())));
    const bool first = axis.progress.adaptive.retries == 1;
    set_candidates(axis, first ? mass : axis.at(Z), first ? 1e-12 : 1e-11, Z.end());
  }
};

struct Growing {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return progress.iterating() && progress.adaptive.growing;
  }
};

/// Appends the candidates to each basis. Returns whether any field goes on.
KARI_SCHEDULED
template <class Run>
KARI_INLINE bool grow_by_estimate(const Run& run) {
  while (run.any(Growing())) {
    // Z - U UᵀZ = U₊ Lᵀ,  U ← [U, U₊]
    orthogonalize(run, Candidates());
    run.fields(ReviewGrowth());
  }
  if (!run.any(Iterating())) return false;
  look_ahead(run);
  return true;
}

/// The operator D as the Equation stores it: tridiagonal matrices that are known before the solve.
/// A kept basis, and a model whose D depends on the fields, give solve_adaptive() these calls in
/// other forms.
struct StoredOperator {
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void open(const Run& run) {
    open_bases(run, true);
    add_modes(run);  // they describe where the field is going, so they are worth having early
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void project(const Run& run, const Basis& U) {
    detail::project(run, U);
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void solve_stages(const Run& run) {
    detail::solve_stages(run);
  }

  /// Returns false if no field needs the estimate after all.
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static bool plan_estimate(const Run& run) {
    run.work.equation.coupled() ? plan_sketched_estimate(run) : run.axes(PlanSeparableEstimate());
    return true;
  }

  /// What writes R, for shifted_solve().
  KARI_INLINE static ByApply<ResidualOf> residual(const Basis& U, const Columns& R) {
    return {{U, R}};
  }

  /// Whether there is another iteration, once the bases have had their chance to grow.
  template <class Run>
  KARI_INLINE static bool goes_on(const Run& /*run*/, bool any_grew) {
    return any_grew;
  }
};

/// The default method: it grows each basis by the dominant directions of its estimated error.
KARI_SCHEDULED
template <class Run, class Form>
KARI_INLINE void solve_adaptive(const Run& run, const Form& D) {
  const Basis U;
  const Columns R{&Estimate::residual}, Z{&Estimate::error};
  const ShiftedOperator M{run.work.tableau.last()};
  const LengthsOf lengths{Z};

  // K1  U = [the field's vectors, its spares, the source's vectors, the correction's modes]
  D.open(run);
  do {
    run.enter(Phase::project);
    // K2  D̂ = Uᵀ D U
    D.project(run, U);
    //     Â₁ S + S Â₂ᵀ = B̂ for each stage, where Â = I/2 - dt aₖₖ D̂
    D.solve_stages(run);

    run.enter(Phase::residual);
    // K3  S ← w S / ‖S‖, turned so that the other axis's operator is about a number σ in each
    // column
    if (!D.plan_estimate(run)) break;
    //     R = (I - U Uᵀ) D U S, which shares a pass over N with the solve
    const auto form_R = D.residual(U, R);
    //     Z = (σ + w D)⁻¹ R, where w = -dt aₛₛ
    shifted_solve(run, Systems{M, R, Z}, form_R, lengths);
    //     done if ‖Z‖ ≤ tolerance
    run.fields(TestEstimate{lengths});

    run.enter(Phase::grow);
    // K1  U ← [U, the dominant directions of Z]
  } while (D.goes_on(run, grow_by_estimate(run)));
}

}  // namespace kari::detail
