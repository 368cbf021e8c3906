#pragma once

#include "kari/kernels/tridiagonal/shifted_solve.hpp"

// KokkosKernels has had banded solvers since 4.7. Its Pttrs is older, but needs a symmetric matrix.
#if __has_include(<KokkosBatched_Gbtrf.hpp>) && __has_include(<KokkosBatched_Gbtrs.hpp>)
#define KARI_HAS_VENDOR_SOLVE

#include <KokkosBatched_Gbtrf.hpp>
#include <KokkosBatched_Gbtrs.hpp>

namespace kari::detail {

/// KokkosBatched's banded LU, with a thread for each matrix and then for each column.
///
/// M is T + u vᵀ, where T has no corners, u = e₀ - eₙ₋₁, and v holds the periodic face's flux. So
/// by Sherman and Morrison, x = y - z (vᵀ y) / (1 + vᵀ z), where T y = b and T z = u. T is M with a
/// wall in place of that face, and as well conditioned.
struct VendorSolve : SolveVariant {
  using SolveVariant::SolveVariant;
  using Algorithm = KokkosBatched::Algo::Gbtrf::Unblocked;
  using Gbtrs = KokkosBatched::SerialGbtrs<KokkosBatched::Trans::NoTranspose, Algorithm>;

  void solve(const std::vector<ShiftedSystem>& batch) override {
    for (const ShiftedSystem& system : batch) solve_one(system);
  }

  void solve_one(const ShiftedSystem& system) {
    const RowOrder order = system.order;
    const Index n = order.n, last = order.position(n - 1), groups = system.shifts.groups;
    if (n * groups > length(all_pivots)) {
      all_pivots =
          Array<int*>(Kokkos::view_alloc(device.exec, "kari::variant::pivots"), n * groups);
    }
    const Unmanaged<int**> pivots(all_pivots.data(), n, groups);
    // LAPACK's band storage: room for fill, and then column i of T from top to bottom.
    const Unmanaged<double***> bands(all_bands.take(device, 4 * n, groups).data(), 4, n, groups);
    const Block z = all_z.take(device, n, groups), y = all_y.take(device, n, width(system.b));

    Kokkos::parallel_for(
        "kari::solve::gbtrf", range(groups), KOKKOS_LAMBDA(Index g) {
          const Pencil M = system.shifts.pencils[g];
          const Operator D = system.operator_of(g);
          const auto T = Kokkos::subview(bands, Kokkos::ALL, Kokkos::ALL, g);
          for (Index i = 0; i < n; ++i) {
            const Index p = order.position(i);
            T(0, i) = 0;
            T(1, i) = i > 0 ? M.weight * D[Operator::diffusion][order.position(i - 1)] : 0;
            T(3, i) =
                i + 1 < n ? M.weight * (D[Operator::diffusion][p] - D[Operator::drift][p]) : 0;
            T(2, i) = M.shift + M.weight * D[Operator::gain][p] - T(1, i) - T(3, i);
            z(i, g) = i == 0 ? 1 : i + 1 == n ? -1 : 0;
          }
          const auto order_of_rows = Kokkos::subview(pivots, Kokkos::ALL, g);
          KokkosBatched::SerialGbtrf<Algorithm>::invoke(T, order_of_rows, 1, 1);
          Gbtrs::invoke(T, order_of_rows, Kokkos::subview(z.view(), Kokkos::ALL, g), 1, 1);
        });

    Kokkos::parallel_for(
        "kari::solve::gbtrs", range(width(system.b)), KOKKOS_LAMBDA(Index c) {
          const int g = system.group_of(c);
          for (Index i = 0; i < n; ++i) y(i, c) = system.b(order.position(i), c);
          Gbtrs::invoke(Kokkos::subview(bands, Kokkos::ALL, Kokkos::ALL, g),
                        Kokkos::subview(pivots, Kokkos::ALL, g),
                        Kokkos::subview(y.view(), Kokkos::ALL, c), 1, 1);
          const Operator D = system.operator_of(g);
          const auto v = [&](Block a, Index j) {
            return -system.shifts.pencils[g].weight *
                   (D[Operator::diffusion][last] * (a(0, j) - a(n - 1, j)) +
                    D[Operator::drift][last] * a(n - 1, j));
          };
          const double amount = v(y, c) / (1 + v(z, g));
          for (Index i = -order.padding(); i < n; ++i) {
            system.x(order.position(i), c) = i < 0 ? 0 : y(i, c) - amount * z(i, g);
          }
        });
  }

  Array<int*> all_pivots;
  Scratch all_bands;
  Scratch all_z;
  Scratch all_y;
};

}  // namespace kari::detail

#endif
