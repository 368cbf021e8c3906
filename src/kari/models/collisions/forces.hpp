#pragma once

#include "kari/base/grid.hpp"
#include "kari/base/tableau.hpp"
#include "kari/kernels/common/operands.hpp"
#include "kari/step/state/operator_table.hpp"

namespace kari::detail {

/// Adds -(q/m) E ∂f/∂v to an axis's own operators, and writes the factors of the magnetic force
/// if the table has them. The differences are centred and end in zeros, so they are exactly
/// skew.
struct ForceOperators {
  /// The magnetic force's factors are -(q/m) ∂/∂v, and v. Those of a loss come last.
  static constexpr OperatorTable table_for(int stages, bool magnetic, int losses) {
    const int each = magnetic ? 1 : 0;
    return each + losses > 0 ? OperatorTable::coupled(stages, each, each + losses, false)
                             : OperatorTable::separable(stages);
  }
  static constexpr int push(const OperatorTable& table) { return table.general_factor(0); }
  static constexpr int velocity(const OperatorTable& table) { return table.symmetric_factor(0); }

  RowOrder order;
  Grid grid;
  double mobility;
  PerStage<double> electric;
  Operators operators;
  OperatorTable table;

  KARI_INLINE Cost cost() const {
    return Cost::of_rows(order.n, 2 * Operator::column_count * table.own(),
                         width(operators.values));
  }

  template <class Worker>
  KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
    const double rate = -mobility / grid.spacing();
    worker.each(order.lanes, [&](int lane) {
      order.each_row(tile.index * order.lanes + lane, [&](Index row, Index p) {
        const double inside = row >= 0 ? 1 : 0, drift = row + 1 < order.n ? inside * rate : 0;
        const double gain = row == 0 ? -rate / 2 : row + 1 == order.n ? rate / 2 : 0;
        const double entries[] = {drift / 2, drift, gain};
        const double v = grid.lo + (static_cast<double>(row) + 0.5) * grid.spacing();
        for (int c = 0; c < Operator::column_count; ++c) {
          const auto entry = [&](int k) -> double& { return operators[k].values(p, c); };
          for (int k = 0; k < table.own(); ++k) entry(k) += electric[k] * entries[c];
          if (table.not_symmetric() == table.own()) continue;
          entry(push(table)) = entries[c];
          entry(velocity(table)) = c == Operator::gain ? inside * v : 0;
          entry(table.identity()) = c == Operator::gain ? inside : 0;
        }
      });
    });
  }
};

}  // namespace kari::detail
