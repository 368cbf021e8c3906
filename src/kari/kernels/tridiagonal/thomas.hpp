#pragma once

#include "kari/kernels/tridiagonal/operands.hpp"

namespace kari::detail {

/// The factors of the Thomas algorithm, with a row for each unknown. The last unknown is a border,
/// which takes up the periodic corners:
///
///     y(i) = b(i) + lower(i-1) y(i-1),    x(n-1) = (y(n-1) + Σ to_border(i) y(i)) inverse(n-1)
///     x(i) = inverse(i) y(i) + upper(i) x(i+1) + from_border(i) x(n-1)
struct Thomas {
  enum Factor { inverse, lower, upper, to_border, from_border, columns };

  /// -M(i, i+1), -M(i+1, i) and the sum of column i, where factor() expects them.
  KARI_INLINE static void write_row(Pencil M, Operator D, Index position, Block F, Index i) {
    const double above = F(i, upper) = -M.weight * D[Operator::diffusion][position];
    F(i, lower) = above + M.weight * D[Operator::drift][position];
    F(i, inverse) = M.shift + M.weight * D[Operator::gain][position];
  }

  /// Of so many matrices side by side, whose divisions then overlap in time. A pivot is the sum of
  /// its column less the entries below it: so it comes from adding numbers of one sign, and a stiff
  /// matrix loses no digits.
  template <int count>
  KARI_INLINE static void factor(Index n, Block all) {
    double border_row[count], border_column[count], border_sum[count] = {}, sum[count];
    for (int k = 0; k < count; ++k) {
      border_row[k] = all(n - 1, k * columns + upper);
      border_column[k] = all(n - 1, k * columns + lower);
      sum[k] = all(0, k * columns + inverse);
    }
    for (Index i = 0; i + 1 < n; ++i) {
      KARI_UNROLL
      for (int k = 0; k < count; ++k) {
        const Block F = detail::columns(all, k * columns, columns);
        const double below = F(i, lower), pivot = sum[k] + (border_row[k] + below);
        const double least =
            1e-8 * (math::fabs(sum[k]) + math::fabs(border_row[k]) + math::fabs(below));
        const double by = F(i, inverse) = 1 / (math::fabs(pivot) <= least ? least + 1e-290 : pivot);
        const double above = F(i, upper) *= by;
        F(i, to_border) = border_row[k] * by;
        border_sum[k] += sum[k] * (F(i, from_border) = border_column[k] * by);
        border_row[k] *= above;
        border_column[k] *= F(i, lower) = below * by;
        sum[k] = F(i + 1, inverse) + sum[k] * above;
      }
    }
    for (int k = 0; k < count; ++k) {
      const double last = sum[k] + border_sum[k];
      all(n - 1, k * columns + inverse) = 1 / (last != 0 ? last : 1e-290);
    }
  }
};

}  // namespace kari::detail
