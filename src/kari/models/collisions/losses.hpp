#pragma once

#include "kari/kernels/dense/operands.hpp"
#include "kari/models/collisions/open_step.hpp"
#include "kari/step/state/handovers.hpp"

// Λ under the Lenard-Bernstein operator, where it is one more part of the stored operators.
namespace kari::detail {

/// Takes Λ from an axis's own operators, and writes the factors of its products.
struct AssembleLosses : WhileIterating {
  static constexpr const char* label = "kari::assemble::losses";

  struct Operation {
    RowOrder order;
    const PlasmaTable* plasma;
    AxisWork axis;

    KARI_INLINE Cost cost() const {
      return Cost::of_rows(order.n, axis.table().own(), 3 * axis.table().size());
    }

    template <class Worker>
    KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
      const Supply& supply = plasma->supply;
      const PlasmaTable::Species& species = plasma->species(axis.species());
      const OperatorTable table = axis.table();
      const Operators D = axis.operators(table.size());
      const Block diagonals = panel_of_field(supply.diagonals[axis.index], axis.progress.field);
      const double even = (species.prescribed ? Supply::renewals / axis.progress.dt
                                              : supply.rates(axis.progress.field).loss) /
                          axis.axes();
      worker.each(order.lanes, [&](int lane) {
        order.each_row(tile.index * order.lanes + lane, [&](Index row, Index p) {
          for (int k = 0; k < table.own() && row >= 0; ++k) {
            const bool leaves = species.absorbs && (row == 0 || row + 1 == order.n);
            D[k][Operator::gain][p] -= even + (leaves ? at_edge(row == 0 ? 0 : 1, k) : 0);
          }
          for (int t = 0; t <= supply.products && supply.products > 0; ++t) {
            const bool is_identity = t == supply.products;
            const Operator factor =
                D[is_identity ? table.identity() : factor_of(table, supply.products, t)];
            factor[Operator::diffusion][p] = factor[Operator::drift][p] = 0;
            factor[Operator::gain][p] =
                diagonals(p, is_identity ? int{LossTerm::ones} : LossTerm::first_factor + t);
          }
        });
      });
    }

    /// In place of the half of the electric field's flux that its centred differences let through.
    KARI_INLINE double at_edge(int side, int stage) const {
      const PlasmaTable::Species& species = plasma->species(axis.species());
      const double push = species.mobility * plasma->electric_at(stage, axis.cell())[axis.index];
      return plasma->supply.edges(side, axis.index, stage, axis.field_slot) +
             (side == 0 ? push : -push) / (2 * species.grids[axis.index].spacing());
    }
  };

  const PlasmaTable* plasma;

  static constexpr int factor_of(const OperatorTable& table, int products, int product) {
    return table.in_equation() - products + product;
  }

  KARI_INLINE Operation operator()(AxisWork axis) const { return {axis.order(), plasma, axis}; }
};

/// Uᵀ times the moments' weights, each times every diagonal of Λ.
struct WeighLosses {
  static constexpr const char* label = "kari::conserve::weigh_losses";

  const PlasmaTable* plasma;

  KARI_INLINE static bool applies(AxisWork axis) { return axis.progress.solved(); }
  KARI_INLINE Gram operator()(AxisWork axis) const {
    return Gram::of(axis.order(), axis.basis(),
                    {panel_of_field(plasma->supply.weighed[axis.index], axis.progress.field)},
                    axis.partial_sums());
  }

  /// After that pass: the moments of Λ F at a stage, but for the part of Λ that is a number.
  template <class Worker>
  KARI_ROUTINE MomentValues uneven_rates(Worker worker, FieldWork field, int stage) const {
    const bool is_turned = field.axes() == 3 && field.progress.solver == ReducedSolver::schur;
    MomentValues sum = {};
    plasma->supply.each_uneven_term(
        field.axes(), stage, field.field_slot, [&](const LossTerm& term) {
          Arena arena = field.arena();
          PerAxis<SmallMatrix> weights;
          PerAxis<int> counts;
          KARI_ROLLED
          for (int index = 0; index < field.axes(); ++index) {
            const AxisWork axis = field.axis(index);
            const int count = width(axis.weights());
            const SmallMatrix own = (*this)(axis).result().columns(count * term.diagonals[index],
                                                                   count),
                              rows = arena.take(count, own.rows());
            is_turned ? inner(worker, rows, own, schur_vectors(axis, stage))
                      : transpose(worker, rows, 1, own);
            weights.push_back(rows);
            counts.push_back(count);
          }
          const Core weighed = Core::take(arena, counts);
          transform(worker, weighed, weights, field.core(stage), arena);
          const MomentValues found = field.work.equation.moments.from(
              [&](const MomentTerms::Columns& c) { return weighed(c[0], c[1], c[2]); });
          for (int m = 0; m < max_moments; ++m)
            sum[m] += term.rate * field.progress.unit * found[m];
        });
    return sum;
  }
};

}  // namespace kari::detail
