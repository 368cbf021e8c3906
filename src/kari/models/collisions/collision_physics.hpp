#pragma once

#include "kari/models/collisions/chang_cooper.hpp"
#include "kari/models/collisions/collision_state.hpp"
#include "kari/models/collisions/forces.hpp"
#include "kari/models/collisions/losses.hpp"
#include "kari/models/collisions/pieces.hpp"
#include "kari/step/either_form.hpp"

namespace kari::detail {

struct CollisionViews {
  PlasmaTable plasma;
  Panels radial;                    // by species, on the second axis
  Array<Fluid***> fluids;           // species, MomentMemory::Fluids, cell slot
  Panels arena;                     // by cell slot
  Array<Collision****> collisions;  // stage, partner, axis, slot
  Array<MomentValues*> expected;  // by field slot: what the moment equations have lost in the step
};

enum class CollisionFailure { drift_outside = 1, no_moment_root };

/// Where a cell's moment equations start from, if it exchanges nothing with other cells.
struct Isolated {
  KARI_INLINE static Invariants invariants(const PlasmaTable& /*plasma*/, CellWork cell) {
    return CollisionState{&cell.work.states(0, cell.cell), cell.work.axes.size()}.invariants();
  }
  /// Returns why it failed, if it did.
  template <class Worker>
  KARI_INLINE static Status step(Worker /*worker*/, const PlasmaTable& /*plasma*/, CellWork cell,
                                 const Unmanaged<Fluid**>& /*fluids*/,
                                 MomentEquations<Worker>& equations) {
    const bool found = equations.step(cell.work.tableau, cell.field(0).progress.dt);
    return found ? Status() : Status::of_model(CollisionFailure::no_moment_root);
  }
  /// Once a field has its targets, of which `supplied` has passed its openings.
  KARI_INLINE static void record(FieldWork /*field*/, const MomentValues& /*supplied*/ = {}) {}

  /// How often that counts.
  KARI_INLINE static double times_booked() { return 1; }

  /// Of the correction's modes on an axis, for a species that ends the step as that fluid.
  KARI_INLINE static double mode_variance(const PlasmaTable& plasma, AxisWork axis,
                                          const Fluid* fluids) {
    return fluids[axis.species()].temperature / plasma.species(axis.species()).mass;
  }
};

/// Stepping the moment equations first makes the kinetic equation linear.
template <class Origin>
struct StepMoments {
  static constexpr const char* label = "kari::assemble::moments";

  const CollisionViews* views;
  Origin origin;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    if (cell.field(0).progress.iterating()) step(worker, cell);
  }

 private:
  template <class Worker>
  KARI_ROUTINE void step(Worker worker, CellWork cell) const {
    const Workspace& work = cell.work;
    const CollisionState state{&work.states(0, cell.cell), work.axes.size()};
    const CollisionState next{&work.next_states(0, cell.cell_slot), state.axes};
    const Unmanaged<Fluid**> fluids = Kokkos::subview(Unmanaged<Fluid***>(views->fluids),
                                                      Kokkos::ALL, Kokkos::ALL, cell.cell_slot);
    worker.each(work.species, [&](int s) { fluids(s, int{MomentMemory::start}) = state.fluid(s); });
    const Invariants invariants = origin.invariants(views->plasma, cell);
    MomentEquations<Worker> equations(worker, views->plasma, invariants, fluids,
                                      Arena(panel(views->arena, cell.cell_slot)), cell.cell,
                                      views->plasma.supply.any() ? state.values : nullptr);
    const Status status = origin.step(worker, views->plasma, cell, fluids, equations);
    const double error = status.fine() ? equations.time_error(work.tableau) : 0;
    worker.each(work.species, [&](int s) {
      const FieldWork field = cell.field(s);
      if (s == 0) next.set(invariants);
      field.progress.model_error = error;
      next.set(s, fluids(s, work.tableau.last()));
      if (!status.fine()) return field.progress.fail(status);
      set_targets(field, fluids);
      origin.record(field);
      if (!views->plasma.supply.any()) return;
      keep_sources(views->plasma.supply, field);
      views->expected(field.field_slot) =
          over_step(field, [&](int k) { return equations.loss_rates(s, k); });
      for (int k = 0; k < work.tableau.stages && views->plasma.species(s).absorbs; ++k)
        open_edges(field, k, &fluids(0, k));
    });
    if (!status.fine()) return;
    worker.each(work.species * work.species, work.tableau.stages, [&](int pair, int stage) {
      describe(cell.field(pair / work.species), pair % work.species, stage, &fluids(0, stage));
    });
  }

  KARI_INLINE void describe(FieldWork field, int partner, int stage, const Fluid* fluids) const {
    const Coupling c = collision_law::coupling(views->plasma, field.species(), partner, fluids);
    for (int axis = 0; axis < field.axes(); ++axis) {
      const Grid& grid = views->plasma.species(field.species()).grids[axis];
      views->collisions(stage, partner, axis, field.field_slot) =
          Collision::on(grid, c.frequency, c.drift[axis], c.diffusion);
    }
  }

  KARI_ROUTINE void open_edges(FieldWork field, int stage, const Fluid* fluids) const {
    const PlasmaTable& plasma = views->plasma;
    const PlasmaTable::Species& species = plasma.species(field.species());
    for (int edge = 0; edge < 2 * field.axes(); ++edge) {
      const int axis = edge / 2, side = edge % 2;
      const Grid& grid = species.grids[axis];
      double diffusion = 0,
             velocity = species.mobility * plasma.electric_at(stage, field.cell())[axis];
      for (int b = 0; b < plasma.size(); ++b) {
        const Coupling c = collision_law::coupling(plasma, field.species(), b, fluids);
        diffusion += c.frequency * c.diffusion;
        velocity -= c.frequency * ((side == 0 ? grid.lo : grid.hi) - c.drift[axis]);
      }
      plasma.supply.edges(side, axis, stage, field.field_slot) =
          edge_rate(grid, side, diffusion, velocity);
    }
  }

  KARI_INLINE void set_targets(FieldWork field, const Unmanaged<Fluid**>& fluids) const {
    const PlasmaTable& plasma = views->plasma;
    const int s = field.species();
    const PerAxis<Grid>& grids = plasma.species(s).grids;
    const Fluid& end = fluids(s, field.work.tableau.last());
    field.progress.targets = moments_of_fluid(plasma, s, end);
    for (int axis = 0; axis < field.axes(); ++axis) {
      if (end.drift[axis] < grids[axis].lo || end.drift[axis] > grids[axis].hi) {
        field.progress.fail(
            Status::of_model(CollisionFailure::drift_outside, Remedy::wider_domain));
      }
    }
  }
};

template <class Origin>
struct AssembleCollisions : WhileIterating {
  static constexpr const char* label = "kari::assemble::collisions";

  const CollisionViews* views;
  Origin origin;

  KARI_INLINE ChangCooper operator()(AxisWork axis) const {
    const int s = axis.species();
    const PlasmaTable::Species& species = views->plasma.species(s);
    const Grid& grid = species.grids[axis.index];
    const Fluid* end =
        &views->fluids(0, axis.work.tableau.last(), axis.field_slot / axis.work.species);
    const Block radial = grid.radial ? panel(views->radial, s) : Block();
    const double speed =
        MaxwellianModes::speed_on(grid, origin.mode_variance(views->plasma, axis, end));
    return {axis.order(),
            grid,
            radial,
            Kokkos::subview(Unmanaged<Collision****>(views->collisions), Kokkos::ALL, Kokkos::ALL,
                            axis.index, axis.field_slot),
            axis.work.equation.has_operator ? axis.own_operators() : Operators(),
            MaxwellianModes::of(axis.order(), grid, root_weights_in(radial),
                                end[s].drift[axis.index], speed, axis.modes())};
  }
};

struct AssembleForces : WhileIterating {
  static constexpr const char* label = "kari::assemble::forces";

  const CollisionViews* views;

  KARI_INLINE ForceOperators operator()(AxisWork axis) const {
    const PlasmaTable::Species& species = views->plasma.species(axis.species());
    PerStage<double> electric = {};
    for (int k = 0; k < axis.work.tableau.stages; ++k)
      electric[k] = views->plasma.electric_at(k, axis.cell())[axis.index];
    return {axis.order(), species.grids[axis.index],           species.mobility,
            electric,     axis.operators(axis.table().size()), axis.table()};
  }
};

/// The moment equations could only guess at a loss that depends on the velocity. This takes what
/// the stages have lost in truth from the targets instead, and books it.
template <class Origin>
struct SettleLosses {
  static constexpr const char* label = "kari::conserve::settle_losses";

  const CollisionViews* views;
  Origin origin;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    if (!field.progress.solved()) return;
    PerStage<MomentValues> uneven = {};
    KARI_ROLLED
    for (int k = 0; k < field.work.tableau.stages && views->plasma.supply.is_uneven(); ++k)
      uneven[k] = WeighLosses{&views->plasma}.uneven_rates(worker, field, k);
    worker.once([&] { settle(field, uneven); });
  }

 private:
  KARI_ROUTINE void settle(FieldWork field, const PerStage<MomentValues>& uneven) const {
    const PlasmaTable& plasma = views->plasma;
    Progress& progress = field.progress;
    const int s = field.species(), cell_slot = field.field_slot / field.work.species,
              last = field.work.tableau.last();
    const Supply::Rates& rates = plasma.supply.rates(progress.field);
    const MomentValues expected = views->expected(field.field_slot),
                       gained = over_step(field, [&](int k) { return rates.gains[k]; }),
                       lost = over_step(field, [&](int k) {
                         MomentValues all =
                             moments_of_fluid(plasma, s, views->fluids(s, k, cell_slot));
                         for (int m = 0; m < max_moments; ++m)
                           all[m] = rates.loss * all[m] + uneven[k][m];
                         return all;
                       });
    MomentValues supplied = {};
    for (int m = 0; m < max_moments; ++m) supplied[m] = gained[m] - lost[m];
    if (plasma.species(s).prescribed) {
      const MomentValues before = moments_of_fluid(plasma, s, fluid_at_start(field));
      for (int m = 0; m < max_moments; ++m) supplied[m] = progress.targets[m] - before[m];
      book_change(plasma.supply, field, supplied);
      return;
    }
    book(plasma.supply, field, origin.times_booked(), gained, lost).uneven = uneven[last];
    if (plasma.supply.is_uneven() && !plasma.species(s).fixed) {
      for (int m = 0; m < max_moments; ++m) progress.targets[m] -= lost[m] - expected[m];
      const Fluid fluid = collision_law::fluid_of(plasma, s, progress.targets);
      if (!is_usable(fluid.density) || !is_usable(fluid.temperature))
        return progress.fail(Status::of_model(CollisionFailure::no_moment_root));
      // The guess has entered the step only through the collisions' coefficients.
      const Fluid* guessed = &views->fluids(0, last, cell_slot);
      const double collisions = smaller(
                       1.0, progress.dt * collision_law::exchange(plasma, s, guessed).frequency),
                   miss = larger(math::fabs(fluid.density / guessed[s].density - 1),
                                 math::fabs(fluid.temperature / guessed[s].temperature - 1));
      progress.model_error = larger(progress.model_error, collisions * miss);
      CollisionState{&field.work.next_states(0, cell_slot), field.axes()}.set(s, fluid);
    }
    origin.record(field, supplied);
  }
};

struct CollisionPhysics {
  static constexpr const char* label = "kari::collisions::step";
  static constexpr const char* kept_label = "kari::collisions::kept_step";

  const CollisionViews* views;
  bool has_forces;
  bool is_open;
  bool is_uneven;        // see Supply
  bool has_backgrounds;  // that are prescribed

  KARI_SCHEDULED
  template <class Run, class Origin = Isolated>
  KARI_INLINE void prepare(const Run& run, const Origin& origin = {}) const {
    run.cells(StepMoments<Origin>{views, origin});
  }

  KARI_SCHEDULED
  template <class Run, class Origin = Isolated>
  KARI_INLINE void assemble(const Run& run, const Origin& origin = {}) const {
    run.rows(AssembleCollisions<Origin>{{}, views, origin});
    if (has_forces) run.rows(AssembleForces{{}, views});
    if (!is_open) return;
    run.rows(AssembleLosses{{}, &views->plasma});
    if (has_backgrounds) run.rows(WriteBackgrounds{&views->plasma, &views->radial});
  }

  KARI_SCHEDULED
  template <class Run, class Origin = Isolated>
  KARI_INLINE void review(const Run& run, const Origin& origin = {}) const {
    if (!is_open) return;
    run.enter(Phase::conserve);
    if (is_uneven) run.rows(WeighLosses{&views->plasma});
    run.fields(SettleLosses<Origin>{views, origin});
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void step(const Run& run) const {
    solve_fields(run);
    review(run);
    finish_fields(run);
  }

  template <class Worker>
  KARI_INLINE void weigh_pieces(Worker worker, AxisWork axis, SmallMatrix amounts) const {
    const ChangCooper whole = AssembleCollisions<Isolated>{{}, views, {}}(axis);
    CollisionPieces::weigh(worker, whole.grid, whole.collisions, amounts, axis.own_arena());
  }

  template <class Worker>
  KARI_ROUTINE void locate_modes(Worker worker, AxisWork axis, SmallMatrix coordinates) const {
    using Lanes = typename Worker::Lanes;
    const ChangCooper whole = AssembleCollisions<Isolated>{{}, views, {}}(axis);
    Arena arena = axis.own_arena();
    const SmallMatrix samples = arena.take(TableLayout::most_samples, coordinates.cols());
    MaxwellianModes modes = whole.modes;
    modes.out = samples.values();
    each_pack(worker, samples.columns(0, 1), [&](int first, int) {
      const auto row = [&](int k) { return sampled_row(axis, first + k); };
      modes.write_rows(Lanes::generate([&](int k) { return static_cast<double>(row(k)); }),
                       Lanes::generate([&](int k) { return whole.grid.root_weight(row(k)); }),
                       first);
    });
    FitToBasis::find(worker, axis, coordinates, samples, arena);
  }
};

}  // namespace kari::detail
