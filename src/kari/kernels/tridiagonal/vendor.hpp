#pragma once

#include "kari/kernels/tridiagonal/shifted_solve.hpp"

// KokkosKernels has had banded solvers since 4.7. Its Pttrs is older, but needs a symmetric matrix.
#if __has_include(<KokkosBatched_Gbtrf.hpp>) && __has_include(<KokkosBatched_Gbtrs.hpp>)
#define KARI_HAS_VENDOR_SOLVE

#include <KokkosBatched_Gbtrf.hpp>
#include <KokkosBatched_Gbtrs.hpp>

namespace kari::detail {

/// KokkosBatched's banded LU. A team takes a field, with a thread for each matrix and then for each
/// column.
///
/// M is T + u vᵀ, where T has no corners, u = e₀ - eₙ₋₁, and v holds the periodic face's flux. So
/// by Sherman and Morrison, x = y - z (vᵀ y) / (1 + vᵀ z), where T y = b and T z = u. T is M with a
/// wall in place of that face, and as well conditioned.
struct VendorSolve : SolveVariant {
  using SolveVariant::SolveVariant;
  using Algorithm = KokkosBatched::Algo::Gbtrf::Unblocked;
  using Gbtrs = KokkosBatched::SerialGbtrs<KokkosBatched::Trans::NoTranspose, Algorithm>;

  // The columns of a matrix's memory: LAPACK's bands, z and the pivots.
  static constexpr int bands = 4, by_matrix = bands + 2;

  void solve(const std::vector<ShiftedSystem>& batch) override {
    for_each_field("kari::solve::batched", with_memory(batch, by_matrix, 1), OfField());
  }

  struct Factors {
    Unmanaged<double**> T;  // room for fill, and then column i from top to bottom
    Unmanaged<double*> z;
    Unmanaged<int*> pivots;

    KOKKOS_FUNCTION Factors(Block memory, int group)
        : T(&memory(0, by_matrix * group), bands, stride(memory)),
          z(&memory(0, by_matrix * group + bands), stride(memory)),
          pivots(reinterpret_cast<int*>(&memory(0, by_matrix * group + bands + 1)),
                 stride(memory)) {}
  };

  struct OfField {
    KOKKOS_FUNCTION void operator()(const Team& team, const WithMemory& system) const {
      team_for(team, system.shifts.groups, [&](Index g) { factor(system, static_cast<int>(g)); });
      team_for(team, width(system.b), [&](Index c) { substitute(system, static_cast<int>(c)); });
    }
  };

  KOKKOS_FUNCTION static void factor(const WithMemory& system, int group) {
    const RowOrder order = system.order;
    const Pencil M = system.shifts.pencils[group];
    const Operator D = system.operator_of(group);
    const Factors F(system.memory, group);
    for (Index i = 0, n = order.n; i < n; ++i) {
      const Index p = order.position(i);
      F.T(0, i) = 0;
      F.T(1, i) = i > 0 ? M.weight * D[Operator::diffusion][order.position(i - 1)] : 0;
      F.T(3, i) = i + 1 < n ? M.weight * (D[Operator::diffusion][p] - D[Operator::drift][p]) : 0;
      F.T(2, i) = M.shift + M.weight * D[Operator::gain][p] - F.T(1, i) - F.T(3, i);
      F.z(i) = i == 0 ? 1 : i + 1 == n ? -1 : 0;
    }
    KokkosBatched::SerialGbtrf<Algorithm>::invoke(F.T, F.pivots, 1, 1);
    Gbtrs::invoke(F.T, F.pivots, F.z, 1, 1);
  }

  KOKKOS_FUNCTION static void substitute(const WithMemory& system, int c) {
    const RowOrder order = system.order;
    const Index n = order.n, last = order.position(n - 1);
    const int group = system.group_of(c);
    const Factors F(system.memory, group);
    const Unmanaged<double*> y(&system.memory(0, by_matrix * system.shifts.groups + c), n);
    for (Index i = 0; i < n; ++i) y(i) = system.b(order.position(i), c);
    Gbtrs::invoke(F.T, F.pivots, y, 1, 1);
    const Operator D = system.operator_of(group);
    const auto v = [&](const Unmanaged<double*>& a) {
      return -system.shifts.pencils[group].weight *
             (D[Operator::diffusion][last] * (a(0) - a(n - 1)) +
              D[Operator::drift][last] * a(n - 1));
    };
    const double amount = v(y) / (1 + v(F.z));
    for (Index i = -order.padding(); i < n; ++i)
      system.x(order.position(i), c) = i < 0 ? 0 : y(i) - amount * F.z(i);
  }
};

}  // namespace kari::detail

#endif
