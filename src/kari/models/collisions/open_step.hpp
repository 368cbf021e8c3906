#pragma once

#include "kari/models/collisions/collision_state.hpp"
#include "kari/models/collisions/modes.hpp"
#include "kari/step/state/workspace.hpp"

// What the steps of both operators do for an open plasma.
namespace kari::detail {

KARI_INLINE Fluid fluid_at_start(FieldWork field) {
  return CollisionState{&field.work.states(0, field.cell()), field.axes()}.fluid(field.species());
}

KARI_INLINE MomentValues moments_of_fluid(const PlasmaTable& plasma, int species,
                                          const Fluid& fluid) {
  const double n = fluid.density;
  return {n, n * collision_law::specific_energy(plasma, species, fluid), n * fluid.drift[0],
          n * fluid.drift[1], n * fluid.drift[2]};
}

/// For one thread: so that the truncation drops nothing that a source adds.
KARI_INLINE void keep_sources(const Supply& supply, FieldWork field) {
  const double rate = supply.rates(field.progress.field).strongest;
  if (rate < infinity)
    field.keep_change(rate * field.planned_step() / fluid_at_start(field).density);
}

/// dt Σₖ bₖ rates(k)
template <class Rates>
KARI_INLINE MomentValues over_step(FieldWork field, const Rates& rates) {
  const Tableau& tableau = field.work.tableau;
  MomentValues sum = {};
  for (int k = 0; k < tableau.stages; ++k) {
    const MomentValues own = rates(k);
    for (int m = 0; m < max_moments; ++m)
      sum[m] += field.progress.dt * tableau.a[tableau.last()][k] * own[m];
  }
  return sum;
}

/// For one thread: begins a field's next Ledger, with so many times what a step has gained and
/// lost.
KARI_INLINE Ledger& book(const Supply& supply, FieldWork field, double times,
                         const MomentValues& gained, const MomentValues& lost) {
  const Workspace& work = field.work;
  Ledger& next =
      supply.ledger_in(&work.next_states(0, field.field_slot / work.species), field.species()) =
          supply.ledger_in(&work.states(0, field.cell()), field.species());
  for (int m = 0; m < max_moments; ++m) {
    next.gained[m] += times * gained[m];
    next.lost[m] += times * lost[m];
  }
  return next;
}

/// The same for a prescribed background, which either gains or loses.
KARI_INLINE void book_change(const Supply& supply, FieldWork field, const MomentValues& change) {
  change[0] >= 0 ? book(supply, field, 1, change, {}) : book(supply, field, -1, {}, change);
}

/// Writes a prescribed background's Maxwellian at each stage, as the vectors of its source.
struct WriteBackgrounds {
  static constexpr const char* label = "kari::assemble::backgrounds";

  struct Operation {
    RowOrder order;
    const PlasmaTable* plasma;
    Block root_weights;
    AxisWork axis;

    KARI_INLINE Cost cost() const { return Cost::of_rows(order.n, 42 * max_stages, max_stages); }

    template <class Worker>
    KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
      const PlasmaTable::Species& species = plasma->species(axis.species());
      const Grid& grid = species.grids[axis.index];
      KARI_ROLLED
      for (int k = 0; k < axis.work.tableau.stages; ++k) {
        const Fluid fluid =
            prescribed(fluid_at_start(axis), plasma->supply.rates(axis.progress.field), k);
        const double variance = fluid.temperature / species.mass,
                     width = math::sqrt(2 * pi * variance),
                     height = (axis.index == 0 ? fluid.density : 1) /
                              (grid.radial ? radial_mass(variance, grid.spacing()) : width);
        MaxwellianModes::of(order, grid, root_weights, fluid.drift[axis.index],
                            math::sqrt(variance), columns(axis.source(), k, 1),
                            height)(worker, tile);
      }
    }

    /// The midpoint rule's ∫ 2πv exp(-v² / 2s) dv, to the fourth power of the spacing.
    KARI_INLINE static double radial_mass(double s, double h) {
      const double x = h * h / s;
      return 2 * pi * s * (1 + x / 24 + 7 * x * x / 1920);
    }
  };

  const PlasmaTable* plasma;
  const Panels* radial;

  KARI_INLINE bool applies(AxisWork axis) const {
    return axis.progress.iterating() && plasma->species(axis.species()).prescribed;
  }
  KARI_INLINE Operation operator()(AxisWork axis) const {
    const bool is_radial = plasma->species(axis.species()).grids[axis.index].radial;
    return {axis.order(), plasma,
            is_radial ? root_weights_in(panel(*radial, axis.species())) : Block(), axis};
  }
};

}  // namespace kari::detail
