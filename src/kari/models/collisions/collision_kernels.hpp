#pragma once

#include "kari/models/collisions/chang_cooper.hpp"
#include "kari/models/collisions/collision_state.hpp"
#include "kari/models/collisions/forces.hpp"
#include "kari/transport/neighbours.hpp"

namespace kari::detail {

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
  const SlabViews* slab;  // if the cells exchange particles

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const CellWork& cell) const {
    crew.once([&] {
      if (cell.field(0).progress.iterating()) step(cell);
    });
  }

 private:
  KARI_ROUTINE void step(const CellWork& cell) const {
    const Workspace& work = cell.work;
    const CollisionState state{&work.states(0, cell.cell), work.axes.size()};
    const CollisionState next{&work.next_states(0, cell.place), state.axes};
    const Borrowed<Fluid**> fluids =
        Kokkos::subview(Borrowed<Fluid***>(views->fluids), Kokkos::ALL, Kokkos::ALL, cell.place);
    for (int s = 0; s < work.species; ++s) fluids(s, int{MomentEquations::start}) = state.fluid(s);
    Budget* budgets = slab != nullptr ? &slab->budgets(cell.cell * work.species) : nullptr;
    const Invariants invariants = budgets != nullptr ? total_of(budgets) : state.invariants();
    MomentEquations equations(views->plasma, invariants, fluids,
                              Arena(panel(views->arena, cell.place)));
    const double dt = cell.field(0).progress.dt;
    const bool found = budgets == nullptr ? equations.step(work.tableau, dt)
                                          : set_origin(budgets, fluids, equations) &&
                                                equations.step_from_origin(work.tableau, dt);
    const double error = found ? equations.time_error(work.tableau) : 0;
    next.set(invariants);
    for (int s = 0; s < work.species; ++s) {
      const FieldWork field = cell.field(s);
      field.progress.model_error = error;
      next.set(s, fluids(s, work.tableau.last()));
      const Status failure = budgets != nullptr ? Status::unphysical : Status::no_moment_root;
      found ? describe(field, fluids) : field.progress.fail(failure);
      for (int m = 0; m < 4 && found && budgets != nullptr; ++m) {
        budgets[s].now[m] = field.progress.targets[m];
      }
    }
  }

  KARI_INLINE Invariants total_of(const Budget* budgets) const {
    Invariants total = {};
    for (int s = 0; s < views->plasma.size(); ++s) {
      for (int i = 0; i < 3; ++i) {
        total[i] += views->plasma.species(s).mass * budgets[s].moved[moment_of(i)];
      }
    }
    return total;
  }

  /// From the moments that transport left. Returns whether their densities are positive.
  KARI_INLINE bool set_origin(const Budget* budgets, const Borrowed<Fluid**>& fluids,
                              const MomentEquations& equations) const {
    for (int s = 0; s < views->plasma.size(); ++s) {
      const Moments& moved = budgets[s].moved;
      if (!is_usable(moved[0])) return false;
      fluids(s, int{MomentEquations::start}).density = moved[0];
      for (int i = 0; i < 3; ++i) equations.origin(s, i) = moved[moment_of(i)] / moved[0];
    }
    return true;
  }

  /// The place in Moments of an invariant of two axes.
  static constexpr int moment_of(int invariant) { return invariant == 2 ? 1 : 2 + invariant; }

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
                              n * end.drift[0], n * end.drift[1], n * end.drift[2]};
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

struct AssembleForces : WhileIterating {
  static constexpr const char* label = "kari::collisions::forces";

  const CollisionViews* views;

  KARI_INLINE ForceOperators operator()(const AxisWork& axis) const {
    const PlasmaTable::Species& species = views->plasma.species(axis.species());
    return {axis.order(),         species.grids[axis.index],
            species.mobility,     views->plasma.forces.electric[axis.index],
            axis.all_operators(), axis.work.tableau.stages};
  }
};

struct CollisionPhysics {
  const CollisionViews* views;
  bool has_forces;
  const SlabViews* slab;

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void prepare(const Run& run) const {
    run.cells(StepMoments{views, slab});
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void assemble(const Run& run) const {
    run.rows(AssembleCollisions{{}, views});
    if (has_forces) run.rows(AssembleForces{{}, views});
    if (slab != nullptr) gather_neighbours(run, {slab, &views->plasma});
  }
};

}  // namespace kari::detail
