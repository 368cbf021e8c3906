#pragma once

#include "kari/kernels/tridiagonal/shifted_solve.hpp"
#include "kari/kernels/tridiagonal/thomas.hpp"

namespace kari::detail {

/// The Thomas algorithm. A team takes a field, with a thread for each matrix and then for each
/// column.
struct ReferenceSolve : SolveVariant {
  using SolveVariant::SolveVariant;

  void solve(const std::vector<ShiftedSystem>& batch) override {
    for_each_field("kari::solve::reference", with_memory(batch, Thomas::columns, 1), OfField());
  }

  struct OfField {
    KOKKOS_FUNCTION void operator()(const Team& team, const WithMemory& system) const {
      const RowOrder order = system.order;
      const int groups = system.shifts.groups, count = width(system.b);
      const auto factors = [&](int g) {
        return columns(system.memory, Thomas::columns * g, Thomas::columns);
      };
      const Block y = columns(system.memory, Thomas::columns * groups, count);
      team_for(team, order.n, [&](Index i) {
        const Index p = order.position(i);
        for (int c = 0; c < count; ++c) y(i, c) = system.b(p, c);
        for (int g = 0; g < groups; ++g)
          Thomas::write_row(system.shifts.pencils[g], system.operator_of(g), p, factors(g), i);
      });
      team_for(team, groups,
               [&](Index g) { Thomas::factor<1>(order.n, factors(static_cast<int>(g))); });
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

  KOKKOS_FUNCTION static void substitute(Index n, Block F, double* y) {
    double border = 0, x = y[0];
    for (Index i = 0; i + 1 < n; ++i) {
      border += F(i, Thomas::to_border) * x;
      y[i + 1] = x = y[i + 1] + F(i, Thomas::lower) * x;
    }
    const double last = y[n - 1] = x = (x + border) * F(n - 1, Thomas::inverse);
    for (Index i = n - 2; i >= 0; --i)
      y[i] = x = (F(i, Thomas::inverse) * y[i] + F(i, Thomas::from_border) * last) +
                 F(i, Thomas::upper) * x;
  }
};

}  // namespace kari::detail
