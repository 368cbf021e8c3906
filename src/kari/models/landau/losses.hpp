#pragma once

#include "kari/models/collisions/open_step.hpp"
#include "kari/models/landau/views.hpp"

// Λ under the Landau operator, on the bases.
namespace kari::detail {

/// Uᵀ diag(d) U for each diagonal d of an axis.
KARI_INLINE Stack projected_diagonals(const LandauField& field, int k) {
  return Stack::in(field.own(field.memory(k).diagonals), field.size(k), field.size(k),
                   LossTerm::first_factor + field.supply().products);
}

struct ProjectDiagonals {
  static constexpr const char* label = "kari::apply::diagonals";

  const LandauViews* views;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    const LandauField field(views, axis);
    if (!field.moves() || axis.own.projected == axis.own.guessed) return;
    const auto rows = static_cast<int>(axis.order().stored());
    const SmallMatrix U(columns(axis.basis(), 0, axis.own.projected), rows),
        images(axis.at({ColumnRange::Of::scratch, 0, U.cols()}), rows);
    const Block diagonals =
        panel_of_field(field.supply().diagonals[axis.index], axis.progress.field);
    const Stack all = projected_diagonals(field, axis.index);
    set_identity(worker, all[LossTerm::ones]);
    KARI_ROLLED
    for (int d = LossTerm::lower_edge; d < all.count; ++d) {
      worker.each(rows, U.cols(), [&](int p, int j) { images(p, j) = diagonals(p, d) * U(p, j); });
      inner(worker, all[d], U, images);
    }
  }
};

/// visit(term) for those of a stage that depend on the velocity.
template <class Visit>
KARI_INLINE void each_loss_term(const LandauField& field, int stage, const Visit& visit) {
  if (field.supply().is_uneven())
    field.supply().each_uneven_term(2, stage, field.field_slot, visit);
}

/// to += factor Λ X
template <class Worker>
KARI_ROUTINE void add_loss(Worker worker, const LandauField& field, int stage, SmallMatrix to,
                           double factor, SmallMatrix X, Arena arena) {
  if (!field.supply().any()) return;
  add(worker, to, factor * field.even_loss(), X);
  const SmallMatrix half = field.new_core(arena);
  each_loss_term(field, stage, [&](const LossTerm& term) {
    multiply(worker, half, projected_diagonals(field, 0)[term.diagonals[0]], X);
    multiply(worker, to, half, projected_diagonals(field, 1)[term.diagonals[1]], Right::plain,
             factor * term.rate, true);
  });
}

/// For one thread. Towards an edge at the speed V, a Maxwellian partner of variance s diffuses at
/// about 2 γ n s / (m² (V² + 2.4 s)^(3/2)). An error in that moves the edge by less than a spacing.
KARI_ROUTINE void open_edges(const LandauField& field, int stage) {
  const PlasmaTable::Species& own = field.particles();
  for (int edge = 0; edge < 4; ++edge) {
    const int axis = edge / 2, side = edge % 2;
    const Grid& grid = own.grids[axis];
    double diffusion = 0,
           velocity = own.mobility * field.views.plasma.electric_at(stage, field.cell())[axis];
    for (int b = 0; b < field.work.species; ++b) {
      const LandauField partner = field.partner(b);
      const double V = (side == 0 ? grid.lo : grid.hi) - partner.fluid().drift[axis],
                   s = partner.variance(), spread = V * V + 2.4 * s,
                   rate = 2 * field.strength_of(b) * partner.fluid().density /
                          (spread * math::sqrt(spread));
      diffusion += rate * s;
      velocity -= rate * V * own.mass / partner.particles().mass;
    }
    field.supply().edges(side, axis, stage, field.field_slot) =
        edge_rate(grid, side, diffusion, velocity);
  }
}

/// For the estimate: column c of a sketch has the residual Σ_d diag(d) U x_d(c), where x_d(c) is
/// row c of matrix d of these.
KARI_INLINE Stack loss_sketches(const LandauField& field, int k, int cols) {
  return Stack::in(field.own(field.memory(k).loss_sketches), cols, field.size(k),
                   LossTerm::first_factor + field.supply().products);
}

/// `mixes` has each stage's signs on the other axis, as rows.
template <class Worker>
KARI_ROUTINE void sketch_loss(Worker worker, const LandauField& field, int k, const Stack& mixes,
                              Arena arena) {
  const Stack all = loss_sketches(field, k, mixes.rows);
  const SmallMatrix tested = arena.take(mixes.rows, mixes.cols);
  clear(worker, all.wide());
  KARI_ROLLED
  for (int stage = 0; stage < mixes.count; ++stage) {
    each_loss_term(field, stage, [&](const LossTerm& term) {
      multiply(worker, tested, mixes[stage],
               projected_diagonals(field, 1 - k)[term.diagonals[1 - k]]);
      multiply(worker, all[term.diagonals[k]], tested, field.core(stage).values,
               k == 0 ? Right::transposed : Right::plain, -term.rate, true);
    });
  }
}

/// Adds that residual to a tile of R, and Λ's edges to the mean operator.
template <class Worker>
KARI_ROUTINE void write_loss(Worker worker, const LandauField& field, int k, Tile tile, Block R) {
  const AxisWork axis = field.axis(k);
  const Stack x = loss_sketches(field, k, width(R));
  const Block U = axis.basis(),
              diagonals = panel_of_field(field.supply().diagonals[k], field.progress.field);
  const Index first = tile.index * axis.order().tile_size();
  worker.each(axis.order().tile_size(), [&](int i) {
    const Index p = first + i;
    for (int d = LossTerm::lower_edge; d < x.count; ++d) {
      const double entry = diagonals(p, d);
      for (int j = 0; j < x.cols && entry != 0; ++j) {
        for (int c = 0; c < x.rows; ++c) R(p, c) += entry * U(p, j) * x[d](c, j);
      }
      if (d >= LossTerm::first_factor || !field.particles().absorbs) continue;
      axis.operator_of(0)[Operator::gain][p] -=
          entry * field.supply().edges(d - LossTerm::lower_edge, k, field.work.tableau.last(),
                                       field.field_slot);
    }
  });
}

}  // namespace kari::detail
