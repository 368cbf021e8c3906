#pragma once

#include "kari/kernels/tridiagonal/shifted_solve.hpp"

namespace kari::detail {

/// The Thomas algorithm. A team takes a field, with a thread for each matrix and then for each
/// column. The last unknown is a border, which takes up the periodic corners:
///
///     y(i) = b(i) + lower(i-1) y(i-1),    x(n-1) = (y(n-1) + Σ to_border(i) y(i)) inverse(n-1)
///     x(i) = inverse(i) y(i) + upper(i) x(i+1) + from_border(i) x(n-1)
struct ReferenceSolve : SolveVariant {
  using SolveVariant::SolveVariant;

  enum Factor { inverse, lower, upper, to_border, from_border, factor_count };

  void solve(const std::vector<ShiftedSystem>& batch) override {
    for_each_field("kari::solve::reference", with_memory(batch, factor_count, 1), OfField());
  }

  struct OfField {
    KOKKOS_FUNCTION void operator()(const Team& team, const WithMemory& system) const {
      const RowOrder order = system.order;
      const int groups = system.shifts.groups, count = width(system.b);
      const auto factors = [&](int g) {
        return columns(system.memory, factor_count * g, factor_count);
      };
      const Block y = columns(system.memory, factor_count * groups, count);
      team_for(team, order.n, [&](Index i) {
        const Index p = order.position(i);
        for (int c = 0; c < count; ++c) y(i, c) = system.b(p, c);
        for (int g = 0; g < groups; ++g)
          write_row(system.shifts.pencils[g], system.operator_of(g), p, factors(g), i);
      });
      team_for(team, groups, [&](Index g) { factor(order.n, factors(static_cast<int>(g))); });
      team_for(team, count, [&](Index item) {
        const auto c = static_cast<int>(item);
        substitute(order.n, factors(system.group_of(c)), &y(0, c));
      });
      team_for(team, order.stored(), [&](Index p) {
        const Index i = order.row_at(p);
        for (int c = 0; c < count; ++c) system.x(p, c) = i < 0 ? 0 : y(i, c);
      });
    }
  };

  /// -M(i, i+1), -M(i+1, i) and the sum of column i, where factor() expects them.
  KOKKOS_FUNCTION static void write_row(Pencil M, Operator D, Index position, Block F, Index i) {
    F(i, upper) = -M.weight * D[Operator::diffusion][position];
    F(i, lower) = F(i, upper) + M.weight * D[Operator::drift][position];
    F(i, inverse) = M.shift + M.weight * D[Operator::gain][position];
  }

  /// A pivot is the sum of its column less the entries below it: so it comes from adding numbers of
  /// one sign, and a stiff matrix loses no digits.
  KOKKOS_FUNCTION static void factor(Index n, Block F) {
    double border_row = F(n - 1, upper), border_column = F(n - 1, lower), border_sum = 0,
           sum = F(0, inverse);
    for (Index i = 0; i + 1 < n; ++i) {
      const double pivot = sum + (border_row + F(i, lower));
      const double least =
          1e-8 * (math::fabs(sum) + math::fabs(border_row) + math::fabs(F(i, lower)));
      const double by = F(i, inverse) = 1 / (math::fabs(pivot) <= least ? least + 1e-290 : pivot);
      F(i, to_border) = border_row * by;
      F(i, from_border) = border_column * by;
      border_row *= F(i, upper) *= by;
      border_column *= F(i, lower) *= by;
      border_sum += sum * F(i, from_border);
      sum = F(i + 1, inverse) + sum * F(i, upper);
    }
    F(n - 1, inverse) = 1 / (sum + border_sum != 0 ? sum + border_sum : 1e-290);
  }

  KOKKOS_FUNCTION static void substitute(Index n, Block F, double* y) {
    double border = 0, x = y[0];
    for (Index i = 0; i + 1 < n; ++i) {
      border += F(i, to_border) * x;
      y[i + 1] = x = y[i + 1] + F(i, lower) * x;
    }
    const double last = y[n - 1] = x = (x + border) * F(n - 1, inverse);
    for (Index i = n - 2; i >= 0; --i)
      y[i] = x = (F(i, inverse) * y[i] + F(i, from_border) * last) + F(i, upper) * x;
  }
};

}  // namespace kari::detail
