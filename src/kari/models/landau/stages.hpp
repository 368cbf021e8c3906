#pragma once

#include "kari/models/landau/anderson.hpp"
#include "kari/models/landau/coefficients.hpp"
#include "kari/models/landau/frozen.hpp"
#include "kari/step/reduced/stages.hpp"

namespace kari::detail {

/// Above this share of a field that its Gaussians miss, a step fails.
inline constexpr double most_misfit = 0.03;

/// Brings the start, the guesses, the cores that are the sources of the coefficients and the tests
/// into the present bases.
struct OpenCores {
  static constexpr const char* label = "kari::reduced::open_cores";

  const LandauViews* views;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork own) const {
    if (!own.progress.iterating()) return;
    const LandauField field(views, own);
    const int stages = own.work.tableau.stages;
    const Core start = own.core(stages);
    embed(worker, start, 1 / own.progress.unit, own.stored());
    const PerAxis<int> before = own.progress.each(&AxisProgress::guessed);
    KARI_ROLLED
    for (int k = 0; k <= stages; ++k) {
      Arena arena = field.scratch();
      const Core copy = Core::take(arena, before);
      assign(worker, copy.values, 1,
             k < stages ? own.core(k, before).values : field.source_core(before));
      assign(worker, k < stages ? own.core(k).values : field.source_core(start.ranks), 1,
             copy.values);
    }
    const WeighModes weighed{views};
    cores_by_moment(worker, own.work.equation.moments, field.by_moment(LandauField::tests),
                    weighed.weights(own.axis(0)), weighed.weights(own.axis(1)));
    // A species may begin with almost nothing, beside what its sources add.
    Arena arena = field.scratch();
    const Core added = Core::take(arena, start.ranks);
    clear(worker, added.values);
    if (field.moves()) add_source(worker, own, stages - 1, own.progress.dt, added, arena);
    const double size =
                     larger(norm(worker, start.values),
                            norm(worker, added.values) / (1 + own.progress.dt * field.even_loss())),
                 misfit = field.is_source() ? misfit_of(worker, field, start.values) : 0;
    worker.once([&] {
      field.state().start_norm = size;
      drop_surplus_vectors(field.state());
      own.progress.report.misfit = misfit;
      if (misfit > most_misfit)
        own.progress.fail(Status::of_model(LandauFailure::misfit, Remedy::finer_fit));
    });
  }
};

/// Bₖ, and a guess: the stage as the narrower bases had it, or else the stage before it.
struct OpenStage {
  static constexpr const char* label = "kari::reduced::open_stage";

  const LandauViews* views;
  int stage;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    worker.once([&] { propagate_failure(cell); });
    const Tableau& tableau = cell.work.tableau;
    KARI_ROLLED
    for (int s = 0; s < cell.work.species && cell.field(s).progress.iterating(); ++s) {
      const LandauField field(views, cell.field(s));
      const auto slope = [&](int l) { return field.kept(LandauField::slopes + l); };
      sum_earlier_stages(worker, tableau, stage, field.kept(LandauField::right_side), 1,
                         field.core(tableau.stages).values, slope);
      const Core S = field.core(stage);
      if (field.particles().prescribed) {
        clear(worker, S.values);
        add_source(worker, field, stage, field.progress.dt, S, field.scratch());
      } else if (field.progress.axes[0].guessed == 0) {
        assign(worker, S.values, 1, field.core(stage == 0 ? tableau.stages : stage - 1).values);
        if (stage == 0 && field.is_filling())
          add_source(worker, field, 0, field.progress.dt * tableau.a[0][0], S, field.scratch());
      }
      worker.once([&] {
        field.progress.nonlinear.unconverged = true;
        field.cell_state().pass = 0;
      });
    }
  }
};

/// The change that solves a species' frozen equation: J⁻¹ (B + w rate - S).
struct SolveFrozen {
  static constexpr const char* label = "kari::reduced::frozen";

  const LandauViews* views;
  int stage;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork own) const {
    const LandauField field(views, own);
    if (!field.needs_pass()) return;
    const FrozenStage frozen(field, stage);
    const Arena arena = field.scratch();
    const SmallMatrix S = own.core(stage).values, M = field.kept(LandauField::maxwellians + stage),
                      X = field.kept(LandauField::change),
                      rest = field.kept(LandauField::departures + stage);
    frozen.combine(worker);
    clear(worker, X);
    frozen.add_terms(worker, X, rest, 0, Family::count, arena);
    frozen.add_terms(worker, X, M, Family::count, RateTerm::count, arena);
    frozen.correct(worker, X, shared_exchange(field));
    add_loss(worker, field, stage, X, -1, S, arena);
    add_source(worker, own, stage, 1, {X, {X.rows(), X.cols()}}, arena);
    assign(worker, X, frozen.weight(), X);
    add(worker, X, 1, field.kept(LandauField::right_side));
    add(worker, X, -1, S);
    if (!frozen.solve(worker, X, arena)) field.fail(worker, LandauFailure::frozen_solve);
  }

 private:
  /// Two species that both move each have a figure for their exchange. They agree on
  /// m_b (X_ab - X_ba) / (mₐ + m_b), which conserves, and leans on the lighter one's.
  KARI_INLINE Moments3 shared_exchange(const LandauField& field) const {
    Moments3 sum = {};
    for (int b = 0; b < field.work.species; ++b) {
      const LandauField partner = field.partner(b);
      const bool mutual = b != field.species() && !partner.particles().fixed;
      const double share =
          partner.particles().mass / (field.particles().mass + partner.particles().mass);
      for (int m = 0; m < landau_moments; ++m) {
        const double own = views->exchanges(b, field.field_slot)[m];
        sum[m] += (mutual ? share * (own - views->exchanges(field.species(), partner.field_slot)[m])
                          : own) /
                  field.progress.unit;
      }
    }
    return sum;
  }
};

/// Keeps a stage's slope and moments. After the last, it reports on the step.
struct CloseStage {
  static constexpr const char* label = "kari::reduced::close_stage";

  const LandauViews* views;
  int stage;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork own) const {
    if (!own.progress.iterating()) return;
    const LandauField field(views, own);
    const SmallMatrix S = own.core(stage).values, slope = field.kept(LandauField::slopes + stage);
    if (field.moves())
      add(worker, field.kept(LandauField::departures + stage), 1,
          field.kept(LandauField::last_move));
    assign(worker, slope, 1, S);
    add(worker, slope, -1, field.kept(LandauField::right_side));
    const Moments3 moments = weigh(worker, field.by_moment(LandauField::tests), S);
    worker.each(landau_moments,
                [&](int m) { field.state().moments[stage][m] = moments[m] * own.progress.unit; });
    if (field.moves() && field.supply().any()) note_losses(worker, field);
    if (stage == own.work.tableau.last()) report(worker, field);
  }

 private:
  template <class Worker>
  KARI_ROUTINE void note_losses(Worker worker, const LandauField& field) const {
    Arena arena = field.scratch();
    const SmallMatrix rate = field.new_core(arena);
    clear(worker, rate);
    add_loss(worker, field, stage, rate, field.progress.unit, field.core(stage).values, arena);
    const Moments3 moments = weigh(worker, field.by_moment(LandauField::tests), rate);
    worker.once([&] { field.state().losses[stage] = moments; });
  }

  /// max(‖S - M‖, ‖S - S₀‖) / ‖S₀‖: the departure from a Maxwellian, or the step's change.
  template <class Worker>
  KARI_ROUTINE double signal_of(Worker worker, const LandauField& field, Arena arena) const {
    const SmallMatrix change = field.new_core(arena);
    assign(worker, change, 1, field.core(stage).values);
    add(worker, change, -1, field.core(stage + 1).values);
    return larger(norm(worker, change), norm(worker, field.kept(LandauField::departures + stage))) /
           field.state().start_norm;
  }

  /// About the drift that the field will keep up against friction, in thermal speeds.
  KARI_INLINE static double steady_signal(const LandauField& field) {
    double rate = 1 / larger(field.work.settings.duration, field.progress.dt);
    for (int b = 0; b < field.work.species; ++b) rate += field.deflections_by(b);
    return field.strongest_push() / rate;
  }

  /// For one thread. A current or a flux of heat lies in the signal, however faint that is, so the
  /// tolerances are of it. Only a push can keep up one that is fainter than 1e-6.
  KARI_INLINE static void follow_signal(const LandauField& field, double signal) {
    Progress& progress = field.progress;
    const bool pushed = field.strongest_push() > 0;
    progress.reference = smaller(1.0, 100 * larger(signal, pushed ? 1e-12 : 1e-6));
    if (!pushed) return;
    progress.background = progress.scale * progress.unit;
    progress.varied = 10 * larger(signal, steady_signal(field)) * progress.background;
  }

  template <class Worker>
  KARI_ROUTINE void report(Worker worker, const LandauField& field) const {
    const Tableau& tableau = field.work.tableau;
    const FrozenStage frozen(field, stage);
    const SmallMatrix S = field.core(stage).values;
    StageResults results{true, field.state().start_norm, norm(worker, S)};
    const double misfit = field.is_source() ? misfit_of(worker, field, S) : 0;
    Arena arena = field.scratch();
    double stiffness = 1;
    KARI_ROLLED
    for (int k = 0; k < 2 && field.moves(); ++k) {
      frozen.average(worker, k, arena);
      stiffness += frozen.weight() * row_norm(worker, field.axis(k).reduced(0));
    }
    if (tableau.error_order > 0 && field.moves()) {
      const PerAxis<int> ranks = {S.rows(), S.cols()};
      const Core difference = Core::take(arena, ranks), spare = Core::take(arena, ranks);
      sum_embedded_difference(worker, tableau, difference.values,
                              [&](int k) { return field.kept(LandauField::slopes + k); });
      results.time_error =
          time_error_of(worker, field, difference, spare, Coordinates::bases, arena,
                        [&](const Core& X) { return frozen.solve(worker, X.values, arena); });
      if (results.time_error.local < 0) return field.fail(worker, LandauFailure::frozen_solve);
    }
    const double signal = field.moves() ? signal_of(worker, field, arena) : 1;
    worker.once([&] {
      results.report(field, epsilon * stiffness);
      follow_signal(field, signal);
      field.progress.report.misfit = larger(field.progress.report.misfit, misfit);
    });
  }
};

struct Unconverged {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return progress.iterating() && progress.nonlinear.unconverged;
  }
};

/// Sₖ = Bₖ + dt aₖₖ rate(Sₖ) for each stage k, for all species of a cell together. A *pass* freezes
/// the coefficients at the iterates, and solves each species' linear equation.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void solve_landau_stages(const Run& run, const LandauViews* views) {
  run.fields(OpenCores{views});
  KARI_ROLLED
  for (int k = 0; k < run.work.tableau.stages; ++k) {
    run.cells(OpenStage{views, k});
    while (run.any(Unconverged())) {
      // the density, drift and temperature of S, and a few terms for its change
      run.fields(DescribeIterate{views, k});
      // Uᵀ times the modes of that Maxwellian
      run.rows(WriteModes{views, k}, WeighModes{views});
      // D and A from the fields of all species, as Kronecker products on the bases
      run.fields(FreezeCoefficients{views, k});
      // f = J⁻¹ (B + dt aₖₖ rate - S)
      run.fields(SolveFrozen{views, k});
      // S ← S + f - Δg γ
      run.cells(MixPasses(views, k));
    }
    run.fields(CloseStage{views, k});
  }
}

}  // namespace kari::detail
