#pragma once

#include "kari/models/chang_cooper.hpp"
#include "kari/models/moment_equations.hpp"
#include "kari/step/bases.hpp"

namespace kari::detail {

/// A cell's state is its invariants, and then each species' density, drifts and temperature.
struct CollisionState {
  static constexpr int size(int species) { return 3 + 4 * species; }

  double* values;

  KARI_INLINE Invariants invariants() const { return {values[0], values[1], values[2]}; }
  KARI_INLINE Fluid fluid(int s) const {
    const double* own = values + size(s);
    return {own[0], {own[1], own[2]}, own[3]};
  }

  KARI_INLINE void set(const Invariants& invariants) const {
    for (int i = 0; i < 3; ++i) values[i] = invariants[i];
  }
  KARI_INLINE void set(int s, const Fluid& fluid) const {
    double* own = values + size(s);
    own[0] = fluid.density;
    own[1] = fluid.drift[0];
    own[2] = fluid.drift[1];
    own[3] = fluid.temperature;
  }
};

struct CollisionViews {
  PlasmaTable plasma;
  Panels radial;                    // by species, on the second axis
  Array<Fluid***> fluids;           // species, MomentEquations::Fluids, place
  Panels arena;                     // by place
  Array<Collision****> collisions;  // stage, partner, axis, slot
};

/// Stepping the moment equations first makes the kinetic equation linear.
struct StepMoments {
  static constexpr const char* label = "kari::collisions::moments";

  const CollisionViews* views;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const CellWork& cell) const {
    crew.once([&] {
      if (cell.field(0).progress.iterating()) step(cell);
    });
  }

 private:
  KARI_ROUTINE void step(const CellWork& cell) const {
    const Workspace& work = cell.work;
    const CollisionState state{&work.states(0, cell.cell)}, next{&work.next_states(0, cell.place)};
    const Borrowed<Fluid**> fluids =
        Kokkos::subview(Borrowed<Fluid***>(views->fluids), Kokkos::ALL, Kokkos::ALL, cell.place);
    for (int s = 0; s < work.species; ++s) fluids(s, int{MomentEquations::start}) = state.fluid(s);
    MomentEquations equations(views->plasma, state.invariants(), fluids,
                              Arena(panel(views->arena, cell.place)));
    const bool found = equations.step(work.tableau, cell.field(0).progress.dt);
    const double error = found ? equations.time_error(work.tableau) : 0;
    next.set(state.invariants());
    for (int s = 0; s < work.species; ++s) {
      const FieldWork field = cell.field(s);
      field.progress.model_error = error;
      next.set(s, fluids(s, work.tableau.last()));
      found ? describe(field, fluids) : field.progress.fail(Status::no_moment_root);
    }
  }

  KARI_INLINE void describe(const FieldWork& field, const Borrowed<Fluid**>& fluids) const {
    const PlasmaTable& plasma = views->plasma;
    const int s = field.species();
    const PerAxis<Grid>& grids = plasma.species(s).grids;
    for (int b = 0; b < plasma.size(); ++b) {
      for (int k = 0; k < field.work.tableau.stages; ++k) {
        const Coupling c = collision_law::coupling(plasma, s, b, &fluids(0, k));
        for (int axis = 0; axis < field.axes(); ++axis) {
          views->collisions(k, b, axis, field.slot) =
              Collision::on(grids[axis], c.frequency, c.drift[axis], c.diffusion);
        }
      }
    }
    const Fluid& end = fluids(s, field.work.tableau.last());
    const double n = end.density;
    field.progress.targets = {n, n * collision_law::specific_energy(plasma, s, end),
                              n * end.drift[0], n * end.drift[1]};
    for (int axis = 0; axis < field.axes(); ++axis) {
      if (end.drift[axis] < grids[axis].lo || end.drift[axis] > grids[axis].hi) {
        field.progress.fail(Status::drift_outside);
      }
    }
  }
};

struct AssembleCollisions : WhileIterating {
  static constexpr const char* label = "kari::collisions::assemble";

  const CollisionViews* views;

  KARI_INLINE ChangCooper operator()(const AxisWork& axis) const {
    const int s = axis.species();
    const PlasmaTable::Species& species = views->plasma.species(s);
    const Grid& grid = species.grids[axis.index];
    const Fluid& end = views->fluids(s, axis.work.tableau.last(), axis.slot / axis.work.species);
    // Narrower than a cell, the modes could not carry four independent moments.
    const double speed = larger(math::sqrt(end.temperature / species.mass), 0.7 * grid.spacing());
    return {axis.order(),
            grid,
            grid.radial ? panel(views->radial, s) : Block(),
            Kokkos::subview(Borrowed<Collision****>(views->collisions), Kokkos::ALL, Kokkos::ALL,
                            axis.index, axis.slot),
            axis.operators(),
            end.drift[axis.index],
            speed,
            axis.modes()};
  }
};

struct CollisionPhysics {
  const CollisionViews* views;

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void prepare(const Run& run) const {
    run.cells(StepMoments{views});
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void assemble(const Run& run) const {
    run.rows(AssembleCollisions{{}, views});
  }
};

}  // namespace kari::detail
