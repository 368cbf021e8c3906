#pragma once

#include "kari/models/landau/estimate.hpp"
#include "kari/models/landau/stages.hpp"
#include "kari/step/step.hpp"

namespace kari::detail {

/// A cell's state is a CollisionState, and then the first estimate of its last step, or zero.
KARI_INLINE double& last_estimate(double* state, int species) {
  return state[CollisionState::size(species, 2)];
}

/// A stage need be solved no better than the bases can hold it.
KARI_INLINE double goal_for(double tolerance, double estimate) {
  return larger(tolerance, smaller(estimate / 10, 1e-2));
}

struct BeginLandau {
  static constexpr const char* label = "kari::assemble::begin";

  const LandauViews* views;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    worker.each(cell.work.species, [&](int s) {
      const LandauField field(views, cell.field(s));
      double* state = &cell.work.states(0, cell.cell);
      field.state() = {};
      for (Fluid& fluid : field.state().fluids) fluid = field.fluid();
      keep_pushes(field);
      if (field.supply().any()) keep_sources(field.supply(), field);
      for (int k = 0; k < cell.work.tableau.stages && field.particles().absorbs; ++k)
        open_edges(field, k);
      if (s > 0) return;
      const double estimate = last_estimate(state, cell.work.species);
      field.cell_state() = {0, goal_for(field.tolerances().error, estimate > 0 ? estimate : 1)};
    });
    worker.once([&] {
      for (int s = 0; s < cell.work.species; ++s) {
        const LandauField field(views, cell.field(s));
        if (field.moves() && is_too_long(field))
          field.progress.fail(Status::of_model(LandauFailure::too_long));
        if (field.moves() && field.particles().absorbs && edge_cuts_bulk(field))
          field.progress.fail(Status::of_model(LandauFailure::bulk_at_edge));
      }
      propagate_failure(cell);
    });
  }

 private:
  /// A push changes a species by its impulse over its thermal speed. All are solved alike.
  KARI_INLINE static void keep_pushes(const LandauField& field) {
    for (int s = 0; s < field.work.species; ++s) {
      const double push = field.partner(s).strongest_push();
      if (push > 0) field.keep_change(push * field.planned_step());
    }
  }

  /// The rate rests on the species' Maxwellian. Nearer than this, the loss is off by over 1%.
  KARI_INLINE static bool edge_cuts_bulk(const LandauField& field) {
    const PerAxis<Grid>& grids = field.particles().grids;
    const double u = field.fluid().drift[0],
                 room = smaller(grids[1].hi, smaller(u - grids[0].lo, grids[0].hi - u));
    return room < 2 * math::sqrt(field.variance());
  }

  /// Passes would labour long over a step that heats a species tenfold, and then fail.
  KARI_INLINE static bool is_too_long(const LandauField& field) {
    const double own = field.fluid().temperature;
    double gain = 0;
    for (int b = 0; b < field.work.species; ++b) {
      const LandauField partner = field.partner(b);
      const double share = field.progress.dt * field.deflections_by(b) * field.particles().mass /
                           partner.particles().mass;
      gain += smaller(1.0, share) * larger(0.0, partner.fluid().temperature - own);
    }
    return gain > 10 * own;
  }
};

/// The species of a cell are done when all pass the estimate and no stage still changes. Until then
/// all go on.
class ReviewCell {
 public:
  static constexpr const char* label = "kari::reduced::review";

  KARI_INLINE explicit ReviewCell(const LandauViews* views) : views_(views) {}

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    worker.once([&] {
      if (propagate_failure(cell) && !views_->cells(cell.cell_slot).done) review(cell);
    });
  }

 private:
  static constexpr int most_setbacks = 8;

  KARI_ROUTINE void review(CellWork cell) const {
    LandauCell& own = views_->cells(cell.cell_slot);
    double estimate = 0, tolerance = 1, noise = 0;
    bool all_pass = true;
    for (int s = 0; s < cell.work.species; ++s) {
      const Progress& progress = cell.field(s).progress;
      estimate = larger(estimate, progress.report.estimate);
      tolerance = smaller(tolerance, cell.field(s).tolerances().error);
      noise = larger(noise, smaller(1e-9, 10 * progress.noise));
      all_pass = all_pass && progress.solved();
    }
    const double attainable = larger(tolerance, noise);
    if (own.first_estimate == 0) own.first_estimate = larger(estimate, least_normal);
    own.done = all_pass && own.change <= attainable;
    if (own.done) return conclude_step(cell);

    if (own.change > larger(own.goal, attainable) && ++own.setbacks > most_setbacks) {
      cell.field(0).progress.fail(Status::of_model(LandauFailure::no_convergence));
      return void(propagate_failure(cell));
    }
    own.goal = goal_for(attainable, all_pass ? 0 : estimate);
    own.change = own.moved = 0;
    for (int s = 0; s < cell.work.species; ++s)
      cell.field(s).progress.state = Progress::State::iterating;
  }

  /// Returns the moments that a species' openings have brought it in the step.
  KARI_ROUTINE MomentValues book_supply(const LandauField& field) const {
    const Supply& supply = field.supply();
    if (!supply.any()) return {};
    const Supply::Rates& rates = supply.rates(field.progress.field);
    MomentValues gained = over_step(field, [&](int k) { return rates.gains[k]; }),
                 lost = over_step(field,
                                  [&](int k) { return widened_moments(field.state().losses[k]); });
    book(supply, field, 1, gained, lost);
    if (field.particles().prescribed) {
      gained = moments_of_fluid(views_->plasma, field.species(),
                                prescribed(field.fluid(), rates, field.work.tableau.last()));
      lost = moments_of_fluid(views_->plasma, field.species(), field.fluid());
    }
    for (int m = 0; m < max_moments; ++m) gained[m] -= lost[m];
    if (field.particles().prescribed) book_change(supply, field, gained);
    return gained;
  }

  /// Each species is to end with its last stage's moments, less a share of what the totals lost.
  KARI_ROUTINE void conclude_step(CellWork cell) const {
    const Workspace& work = cell.work;
    const Tableau& tableau = work.tableau;
    const CollisionState state{&work.states(0, cell.cell), 2},
        next{&work.next_states(0, cell.cell_slot), 2};
    constexpr int momentum = 0, energy = 2;  // among the invariants
    Invariants total = state.invariants(), found = {};
    double mass = 0, density = 0;
    bool closed = true, any_collides = false;
    for (int s = 0; s < work.species; ++s)
      any_collides = any_collides || LandauField(views_, cell.field(s)).is_source();
    const auto sharing = [&](const LandauField& field) {
      const double now = field.supply().any()
                             ? field.state().moments[tableau.last()][density_moment]
                             : field.fluid().density;
      return field.is_source() || !any_collides ? now : 0;
    };
    for (int s = 0; s < work.species; ++s) {
      const LandauField field(views_, cell.field(s));
      const PerStage<Moments3>& moments = field.state().moments;
      const double m = field.particles().mass;
      const MomentValues supplied = field.progress.targets = book_supply(field);
      total[momentum] += m * supplied[flux_moment];
      total[energy] += m * supplied[energy_moment];
      for (int k = 0; k < tableau.stages; ++k) {
        const double impulse = m * field.particles().mobility *
                               views_->plasma.electric_at(k, cell.cell)[0] * field.progress.dt *
                               tableau.a[tableau.last()][k];
        total[momentum] +=
            impulse * (field.supply().any() ? moments[k][density_moment] : state.fluid(s).density);
        total[energy] += impulse * moments[k][flux_moment];
      }
      found[momentum] += m * moments[tableau.last()][flux_moment];
      found[energy] += m * moments[tableau.last()][energy_moment];
      mass += m * sharing(field);
      density += sharing(field);
      closed = closed && !field.particles().fixed;
    }
    if (!closed) total = found;
    next.set(total);
    last_estimate(next.values, work.species) = views_->cells(cell.cell_slot).first_estimate;
    for (int s = 0; s < work.species; ++s) {
      const LandauField field(views_, cell.field(s));
      Fluid old = state.fluid(s);
      if (field.particles().prescribed)
        old = prescribed(old, field.supply().rates(field.progress.field), tableau.last());
      const double gain = field.particles().fixed ? 0 : field.progress.targets[density_moment];
      MomentValues& targets = field.progress.targets =
          widened_moments(field.state().moments[tableau.last()]);
      targets[density_moment] = old.density + gain;
      targets[flux_moment] += (total[momentum] - found[momentum]) * sharing(field) / mass;
      targets[energy_moment] +=
          (total[energy] - found[energy]) * sharing(field) / density / field.particles().mass;
      if (field.particles().fixed) {
        targets[flux_moment] = old.density * old.drift[0];
        targets[energy_moment] =
            old.density * collision_law::specific_energy(views_->plasma, s, old);
      }
      next.set(s,
               field.particles().fixed ? old : collision_law::fluid_of(views_->plasma, s, targets));
      if (!is_usable(targets[density_moment]))
        field.progress.fail(Status::of_model(LandauFailure::no_convergence));
      if (field.progress.report.misfit > most_misfit)
        field.progress.fail(Status::of_model(LandauFailure::misfit, Remedy::finer_fit));
    }
  }

  const LandauViews* views_;
};

/// The operator for solve_adaptive(), whose products belong to each cell: see StoredOperator.
struct LandauOperator {
  const LandauViews* views;
  bool is_uneven;  // see Supply

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void project(const Run& run, const Basis& /*U*/) const {
    project_for_landau(run, views);
    if (is_uneven) run.axes(ProjectDiagonals{views});
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void solve_stages(const Run& run) const {
    solve_landau_stages(run, views);
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void open(const Run& run) {
    StoredOperator::open(run);
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE bool plan_estimate(const Run& run) const {
    plan_landau_estimate(run, views);
    return true;
  }

  KARI_INLINE static ByBody<ProjectResidual> residual(const Basis& /*U*/, const Columns& /*R*/) {
    return {};
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE bool goes_on(const Run& run, bool /*any_grew*/) const {
    run.cells(ReviewCell(views));
    return run.any(Iterating());
  }
};

struct LandauPhysics {
  static constexpr const char* label = "kari::landau::step";

  const LandauViews* views;
  bool is_uneven;
  bool has_backgrounds;  // that are prescribed

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void prepare(const Run& run) const {
    run.cells(BeginLandau{views});
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void assemble(const Run& run) const {
    run.rows(WriteModes{views, 0, true});
    if (has_backgrounds) run.rows(WriteBackgrounds{&views->plasma, &views->radial});
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void step(const Run& run) const {
    solve_fields(run, LandauOperator{views, is_uneven});
    finish_fields(run);
  }
};

}  // namespace kari::detail
