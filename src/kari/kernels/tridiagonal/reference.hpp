#pragma once

#include "kari/kernels/tridiagonal/shifted_solve.hpp"

namespace kari::detail {

/// The Thomas algorithm, with a thread for each column. The last unknown is a border, which takes
/// up the periodic corners. A pivot is the sum of its column less the entries below it: so it comes
/// from adding numbers of one sign, and a stiff matrix loses no digits.
struct ReferenceSolve : SolveVariant {
  using SolveVariant::SolveVariant;

  void solve(const std::vector<ShiftedSystem>& batch) override {
    for (const ShiftedSystem& system : batch) solve_one(system);
  }

  void solve_one(const ShiftedSystem& system) {
    const RowOrder order = system.order;
    const Block b = system.b, x = system.x, upper = scratch.take(device, order.n, 2 * width(b));
    Kokkos::parallel_for(
        "kari::solve::reference", range(width(b)), KOKKOS_LAMBDA(Index c) {
          const int group = system.group_of(c);
          const Pencil M = system.shifts.pencils[group];
          const Operator D = system.operator_of(group);
          // At the position of row i: -M(i, i+1), -M(i+1, i) and the sum of column i.
          const auto above = [&](Index p) { return -M.weight * D[Operator::diffusion][p]; };
          const auto below = [&](Index p) { return above(p) + M.weight * D[Operator::drift][p]; };
          const auto column_sum = [&](Index p) {
            return M.shift + M.weight * D[Operator::gain][p];
          };

          const Index n = order.n, last = order.position(n - 1);
          double border_row = above(last), border_column = below(last), border_sum = 0,
                 border_b = 0;
          double sum = column_sum(order.position(0)), y = b(order.position(0), c);
          for (Index i = 0; i + 1 < n; ++i) {
            const Index p = order.position(i), next = order.position(i + 1);
            const double pivot = sum + border_row + below(p);
            const double least =
                1e-8 * (math::fabs(sum) + math::fabs(border_row) + math::fabs(below(p)));
            const double inverse = 1 / (math::fabs(pivot) <= least ? least + 1e-290 : pivot);
            // x(i) = y / pivot + upper(i, 2c) x(i+1) + upper(i, 2c+1) x(n-1)
            x(p, c) = y * inverse;
            upper(i, 2 * c) = above(p) * inverse;
            upper(i, 2 * c + 1) = border_column * inverse;
            border_b += border_row * x(p, c);
            border_sum += sum * upper(i, 2 * c + 1);
            border_row *= upper(i, 2 * c);
            border_column *= below(p) * inverse;
            sum = column_sum(next) + sum * upper(i, 2 * c);
            y = b(next, c) + below(p) * x(p, c);
          }
          x(last, c) = (y + border_b) / (sum + border_sum != 0 ? sum + border_sum : 1e-290);
          for (Index i = n - 2; i >= 0; --i) {
            x(order.position(i), c) +=
                upper(i, 2 * c) * x(order.position(i + 1), c) + upper(i, 2 * c + 1) * x(last, c);
          }
          for (Index i = -order.padding(); i < 0; ++i) x(order.position(i), c) = 0;
        });
  }

  Scratch scratch;
};

}  // namespace kari::detail
