#pragma once

#include "kari/base/grid.hpp"
#include "kari/kernels/common/operands.hpp"

namespace kari::detail {

/// Adds -(q/m) E ∂f/∂v to an axis's own operators, and writes the factors of the magnetic force
/// after them if there is room. The differences are centred and end in zeros, so they are exactly
/// skew.
struct ForceOperators {
  enum Factor { push, velocity, identity, count };

  RowOrder order;
  Grid grid;
  double mobility;
  double electric;
  Operators operators;
  int stages;

  template <class Crew>
  KARI_ROUTINE void operator()(const Crew& crew, const Tile& tile) const {
    const double rate = -mobility / grid.spacing();
    crew.each(order.lanes, [&](int lane) {
      order.each_row(tile.index * order.lanes + lane, [&](Index row, Index p) {
        const double inside = row >= 0 ? 1 : 0, drift = row + 1 < order.n ? inside * rate : 0;
        const double gain = row == 0 ? -rate / 2 : row + 1 == order.n ? rate / 2 : 0;
        const double entries[] = {drift / 2, drift, gain};
        const double v = grid.lo + (static_cast<double>(row) + 0.5) * grid.spacing();
        for (int c = 0; c < Operator::column_count; ++c) {
          const auto entry = [&](int k) -> double& { return operators[k].values(p, c); };
          for (int k = 0; k < stages; ++k) entry(k) += electric * entries[c];
          if (operators.count() == stages) continue;
          entry(stages + push) = entries[c];
          entry(stages + velocity) = c == Operator::gain ? inside * v : 0;
          entry(stages + identity) = c == Operator::gain ? inside : 0;
        }
      });
    });
  }
};

}  // namespace kari::detail
