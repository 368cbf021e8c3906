#pragma once

#include "kari/transport/records.hpp"

namespace kari::detail {

/// The moments that a distribution on a species' grid can have: a positive density, a drift between
/// the walls, and an energy between that drift's and the grid's most. They form a convex cone.
struct Realizable {
  PerAxis<Grid> grids;
  double least_heat = 0;  // of a particle

  /// The energy of the random motion. A radial axis has no point at rest.
  constexpr double heat(const Moments& m) const {
    const double at_rest = grids[1].radial ? square(grids[1].spacing()) / 8 : 0;
    return m[1] - m[0] * ((square(m[2] / m[0]) + square(m[3] / m[0])) / 2 + at_rest);
  }

  /// Of a particle in the grid's furthest corner.
  constexpr double most_energy() const {
    return (square(larger(-grids[0].lo, grids[0].hi)) + square(larger(-grids[1].lo, grids[1].hi))) /
           2;
  }

  constexpr bool has_drift(const Moments& m) const {
    const auto inside = [&](int axis) {
      return grids[axis].lo * m[0] <= m[2 + axis] && m[2 + axis] <= grids[axis].hi * m[0];
    };
    return is_usable(m[0]) && inside(0) && (grids[1].radial || inside(1));
  }

  constexpr bool contains(const Moments& m) const {
    return has_drift(m) && heat(m) >= least_heat * m[0] && m[1] <= most_energy() * m[0];
  }

  /// The heat of a particle in a Maxwellian with one cell to a thermal speed.
  constexpr double resolved() const {
    return (square(grids[0].spacing()) + square(grids[1].spacing())) / 2;
  }

  /// Without what is colder than both `m` and that. Steps that each kept only a share of the heat
  /// would soon leave none.
  constexpr Realizable as_warm_as(const Moments& m) const {
    return {grids, larger(0.0, smaller(resolved(), (1 - 1e-6) * heat(m) / m[0]))};
  }

  /// The largest θ up to 1 for which `part` of the base, plus θ times the change, stays in the
  /// cone.
  KARI_ROUTINE double share(double part, const Moments& base, const Moments& change) const {
    const Moments spendable = added({}, part, base);
    if (contains(added(spendable, 1, change))) return 1;
    double inside = 0, outside = 1;
    for (int level = 0; level < 40; ++level) {
      const double middle = (inside + outside) / 2;
      (contains(added(spendable, middle, change)) ? inside : outside) = middle;
    }
    return inside;
  }

  /// A flux of particles, moved into the cone. Only one of a field with negative values, or that
  /// the grid does not resolve, needs that.
  constexpr Moments nearest(Moments m) const {
    if (!has_drift(m)) return {};
    m[1] = smaller(most_energy() * m[0], m[1] + larger(0.0, m[0] * resolved() / 4 - heat(m)));
    return m;
  }
};

/// What first-order upwinding takes out of a cell. If a field's own fluxes would leave too little,
/// they are blended with those of a rigid motion at its drift.
struct Outflow {
  Moments up;
  Moments down;

  /// `rate` is the time over the cells' width.
  KARI_ROUTINE static Outflow of(const Realizable& cone, const HaloHeader& cell, double rate) {
    if (cell.is_vacuum()) return {};
    const Moments up = cone.nearest(added({}, rate, cell.forward)),
                  down = cone.nearest(added({}, -rate, cell.backward));
    const Moments& m = cell.moments;
    const double courant = larger(-0.9, smaller(0.9, rate * m[2] / m[0])),
                 carried = math::fabs(courant);
    const double share = cone.as_warm_as(m).share(
        0.95, added({}, 1 - carried, m), added(added({}, carried, m), -1, added(up, 1, down)));
    return {added(added({}, share, up), (1 - share) * larger(0.0, courant), m),
            added(added({}, share, down), (1 - share) * larger(0.0, -courant), m)};
  }
};

/// Limits what crosses the face below a cell, per width of a cell, so that both its cells keep
/// realizable moments: flux-corrected transport on a convex set.
///
/// First-order upwinding from the step's start leaves each cell a sum of realizable parts, L. With
/// the rest of each face's transfer, A, the cell is ½ (L + 2 A_below) + ½ (L - 2 A_above). So a
/// face scales its A until that half stays realizable in both cells. Both find the same bits.
KARI_ROUTINE Moments realizable_transfer(const Realizable& cone, const HaloHeader* cell, int step,
                                         double rate, const Moments& wanted) {
  Outflow flows[4];
  for (int k = 0; k < 4; ++k) flows[k] = Outflow::of(cone, cell[(k - 2) * step], rate);
  const auto below = [&](int k) { return added(flows[k - 1].up, -1, flows[k].down); };
  const Moments upwind = below(2), rest = added(wanted, -1, upwind);
  double share = 1;
  for (int k = 1; k <= 2; ++k) {
    if (cell[(k - 2) * step].is_vacuum()) continue;
    const Moments first_order =
        added(cell[(k - 2) * step].moments, 1, added(below(k), -1, below(k + 1)));
    share = smaller(
        share,
        cone.as_warm_as(first_order).share(0.99, first_order, added({}, k == 1 ? -2 : 2, rest)));
  }
  return share == 1 ? wanted : added(upwind, share, rest);
}

}  // namespace kari::detail
