#pragma once

#include "kari/kernels/common/variant.hpp"

namespace kari::detail {

/// For one thread. `rows` is a multiple of simd_lanes, as the stored rows of a panel are.
KARI_INLINE double plain_dot(Index rows, const double* x, const double* y) {
  double sums[simd_lanes] = {}, total = 0;  // one long sum could not be vectorised
  for (Index p = 0; p < rows; p += simd_lanes) {
    for (int l = 0; l < simd_lanes; ++l) sums[l] += x[p + l] * y[p + l];
  }
  for (const double sum : sums) total += sum;
  return total;
}

/// The first row of `squares` gets the squared length of each column.
KARI_INLINE void column_squares(const Team& team, Index rows, Block x, Block squares) {
  team_for(team, width(x), [&](Index item) {
    const auto j = static_cast<int>(item);
    squares(0, j) = plain_dot(rows, &x(0, j), &x(0, j));
  });
}

/// The two products of a panel in plain Kokkos, for a team. Each ends with a barrier.
struct PlainGemm {
  /// C = xᵀ y
  KOKKOS_FUNCTION static void inner(const Team& team, Index rows, Block x, Block y, Block C) {
    team_for(team, Index{width(x)} * width(y), [&](Index entry) {
      const int i = static_cast<int>(entry) % width(x), j = static_cast<int>(entry) / width(x);
      C(i, j) = plain_dot(rows, &x(0, i), &y(0, j));
    });
  }

  /// y = alpha x C + beta y, where y is not read if beta is zero
  KOKKOS_FUNCTION static void combine(const Team& team, Index rows, double alpha, Block x, Block C,
                                      double beta, Block y) {
    constexpr int strip = runs_on_host ? simd_lanes : 1;  // the rows of a thread
    team_for(team, rows / strip, [&](Index item) {
      const Index p = item * strip;
      for (int j = 0; j < width(y); ++j) {
        double sums[strip] = {};
        for (int i = 0; i < width(x); ++i) {
          for (int l = 0; l < strip; ++l) sums[l] += x(p + l, i) * C(i, j);
        }
        for (int l = 0; l < strip; ++l)
          y(p + l, j) = alpha * sums[l] + (beta == 0 ? 0 : beta * y(p + l, j));
      }
    });
  }
};

}  // namespace kari::detail
