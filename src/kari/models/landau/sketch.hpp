#pragma once

#include "kari/kernels/dense/operands.hpp"
#include "kari/models/landau/losses.hpp"
#include "kari/small/factorizations.hpp"

// The small algebra of the Landau operator's estimate.
namespace kari::detail {

/// The columns of R: a sketch, and then each stage's Maxwellian, which the basis must hold too.
KARI_INLINE int sketched_columns(AxisWork axis) {
  return axis.own.residual.count - axis.work.tableau.stages;
}

/// For each node, the sketch's coordinates, as rows: what multiplies the basis's means or slopes in
/// the flux that the test function's mean or slope takes.
KARI_INLINE Stack node_sketches(const LandauField& field, int k, int cols, bool tests_slope,
                                bool takes_slope) {
  return Stack::in(
      field.own(field.memory(k).node_sketches, (tests_slope ? 2 : 0) + (takes_slope ? 1 : 0)), cols,
      field.size(k), field.nodes(k));
}

/// Those two fluxes, one above the other, with a column for each vertex.
KARI_INLINE SmallMatrix vertex_fluxes(const LandauField& field, int k, int cols) {
  return Arena(field.own(field.memory(k).fluxes))
      .take(2 * padded(cols), field.lattice(k).vertex_count());
}

/// The eigenvectors of the other axis's mean operator fall into groups by their shift. Each column
/// of the sketch is the residual along a group's vectors, summed with random signs over those and
/// over the stages.
class PlanLandauSketch {
 public:
  static constexpr const char* label = "kari::estimate::landau_sketch";

  KARI_INLINE explicit PlanLandauSketch(const LandauViews* views) : views_(views) {}

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    const LandauField field(views_, axis);
    Shifts shifts;
    if (field.moves() && axis.own.size < axis.order().n) make(worker, field, axis.index, shifts);
    worker.once([&] {
      axis.own.shifts = shifts;
      axis.own.residual =
          axis.own.error = {ColumnRange::Of::scratch, 0, shifts.first_of(shifts.runs)};
    });
  }

 private:
  static constexpr int least_columns = 4;  // of a group
  static constexpr int most_groups = LandauMemory::sketch_columns / least_columns;
  /// The mean operator damps fast particles more than collisions do, so it understates the error
  /// in the tails, where a temperature has most weight.
  static constexpr double safety = 2;

  /// Each starts at the least shift that is left, and spans a factor of 6, or more if there would
  /// be too many.
  struct Groups {
    int count = 0;
    std::array<double, most_groups> least = {};
    std::array<double, most_groups> most = {};

    KARI_INLINE explicit Groups(SmallMatrix shifts) {
      const double all = most_of(SimdWorker(), shifts.rows(), [&](int j) { return shifts(j); });
      const double span = larger(6.0, 1.001 * math::pow(all, 1.0 / most_groups));
      for (double done = 0; done < all && count < most_groups; done = most[count++]) {
        least[count] = all;
        for (int j = 0; j < shifts.rows(); ++j)
          least[count] = shifts(j) > done ? smaller(least[count], shifts(j)) : least[count];
        most[count] = most_of(SimdWorker(), shifts.rows(), [&](int j) {
          return shifts(j) <= span * least[count] ? shifts(j) : 0;
        });
      }
    }

    KARI_INLINE bool holds(int group, double shift) const {
      return least[group] <= shift && shift <= most[group];
    }
    /// It understates no error by much.
    KARI_INLINE double shift(int group) const {
      return smaller(2.5 * least[group], math::sqrt(least[group] * most[group]));
    }
  };

  template <class Worker>
  KARI_ROUTINE static void make(Worker worker, const LandauField& field, int k, Shifts& shifts) {
    const Tableau& tableau = field.work.tableau;
    const Pencil pencil = field.pencil(tableau.last());
    const int n = field.size(1 - k);
    Arena arena = field.scratch(k);
    const SmallMatrix mean = field.axis(1 - k).reduced(0), A = arena.take(n, n),
                      Q = arena.take(n, n), T = arena.take(n, n), own_shifts = arena.take(n);
    fill(worker, A, [&](int i, int j) { return pencil.weight * (mean(i, j) + mean(j, i)) / 2; });
    if (!SchurFactorization::find(worker, Q, T, A, arena)) {
      set_identity(worker, Q);
      clear(worker, T);
    }

    worker.each(n, [&](int j) { own_shifts(j) = 1 + larger(0.0, T(j, j)); });
    const Groups groups(own_shifts);
    const int count = groups.count, each = count == 1 ? 2 * least_columns : least_columns,
              cols = count * each;
    shifts.groups = shifts.runs = count + 1;
    for (int g = 0; g < count; ++g) {
      shifts.pencils[g] = {groups.shift(g), pencil.weight};
      shifts.ends[g] = (g + 1) * each;
    }
    shifts.pencils[count] = {1, 0};
    shifts.ends[count] = cols + tableau.stages;

    const SmallMatrix signs = arena.take(cols, n);
    const Stack mixes = Stack::take(arena, cols, n, tableau.stages);
    const double height = safety * pencil.weight / field.progress.scale / math::sqrt(1.0 * each);
    KARI_ROLLED
    for (int stage = 0; stage < tableau.stages; ++stage) {
      fill(worker, signs, [&](int c, int j) {
        return groups.holds(c / each, own_shifts(j)) ? height * coin(j, c, stage) : 0;
      });
      multiply(worker, mixes[stage], signs, Q, Right::transposed);
    }
    KARI_ROLLED
    for (int part = 0; part < 4; ++part)
      clear(worker, node_sketches(field, k, cols, part >= 2, part % 2 == 1).wide());
    KARI_ROLLED
    for (int f = 0; f < Family::count; ++f) add_family(worker, field, k, f, mixes, arena);
    if (field.supply().is_uneven()) sketch_loss(worker, field, k, mixes, arena);
  }

  /// With A and B the factors of this axis and of the other, and ω the signs, the family's residual
  /// is Σₗ Aₗ xₗ, where xₗ = Σⱼ W(l, j) S Bⱼᵀ ω.
  template <class Worker>
  KARI_ROUTINE static void add_family(Worker worker, const LandauField& field, int k, int f,
                                      const Stack& mixes, Arena arena) {
    const Family family = Family::number(f);
    const int cols = mixes.rows, vectors = field.state().vectors[family.coefficient][k];
    const Stack x = Stack::take(arena, cols, field.size(k), vectors);
    clear(worker, x.wide());
    KARI_ROLLED
    for (int stage = 0; stage < mixes.count; ++stage) {
      Arena own = arena;
      const SmallMatrix M = field.kept(LandauField::maxwellians + stage),
                        rest = field.kept(LandauField::departures + stage);
      const Stack others =
                      field.factors(1 - k, f, field.state().used[stage][family.coefficient][1 - k]),
                  tested = Stack::take(own, cols, others.cols, others.count),
                  halves = Stack::take(own, cols, field.size(k), others.count);
      multiply(worker, tested.wide(), mixes[stage], others.wide());
      KARI_ROLLED
      for (int number = f; number < RateTerm::count;
           number += f < Family::first_drag ? RateTerm::count : 2) {
        const RateTerm term{number};
        const Right turn = k == 0 ? Right::transposed : Right::plain;
        KARI_ROLLED
        for (int j = 0; j < others.count; ++j)
          multiply(worker, halves[j], tested[j], term.on_maxwellian() ? M : rest, turn);
        const SmallMatrix W = field.weights(stage, term);
        multiply(worker, x.part(0, k == 0 ? W.rows() : W.cols()).flat(), halves.flat(), W, turn, 1,
                 true);
      }
    }
    const auto to_nodes = [&](bool tests_slope, bool takes_slope, double factor) {
      multiply(worker, node_sketches(field, k, cols, tests_slope, takes_slope).flat(), x.flat(),
               field.coefficient_vectors(k, family.coefficient, vectors), Right::transposed, factor,
               true);
    };
    to_nodes(family.tests_slope(k), family.takes_slope(k), 1);
    if (family.pairings[k] == Pairing::means)
      to_nodes(true, true, square(field.particles().grids[k].spacing()) / 12);
  }

  const LandauViews* views_;
};

}  // namespace kari::detail
