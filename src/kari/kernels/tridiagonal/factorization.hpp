#pragma once

#include "kari/kernels/common/strip.hpp"
#include "kari/kernels/tridiagonal/operands.hpp"

// The native solve with M = shift I + weight D, periodic or not, in parallel along N.
//
// The last row of each chunk is a separator. Every chunk eliminates its other rows on its own,
// which leaves a cycle of separators for cyclic reduction:
//
//     rows         ○ ○ ○ ● │ ○ ○ ○ ● │ ○ ○ ○ ● │ ○ ○ ○ ●     Eliminate, Condense
//     separators   ──────●─────────●─────────●─────────●──   FactorSeparators, SolveSeparators
//     rows         ○ ○ ○ ● │ ○ ○ ○ ● │ ○ ○ ○ ● │ ○ ○ ○ ●     Expand
//
// Pivots are formed from column sums, as
// in the Grassmann-Taksar-Heyman algorithm, so an M-matrix of any stiffness loses no digits.
// Rows are not exchanged: a pivot that cancels is perturbed by a relative 1e-8 instead.
namespace kari::detail {

/// A factorisation's arrays. Links are the negated off-diagonal entries of M.
struct Factorization {
  // One entry a row.
  double* forward;
  double* inverse_pivot;
  double* backward;
  // One entry a chunk. "Up" is M(previous separator, ·), and "down" is M(·, previous separator).
  double* entry_up;  // the links of the chunk's first row
  double* entry_down;
  double* up;  // the links of its separator, once the rows between are eliminated
  double* down;
  double* sum;         // the separator's column sum, and in the end its inverse pivot
  double* passed_sum;  // what the chunk adds to the previous separator's column sum
  double* to_previous;
  double* to_next;
  double* from_previous;
  double* from_next;

  KARI_INLINE Factorization(Block by_row, Block by_chunk)
      : forward(&by_row(0, 0)),
        inverse_pivot(&by_row(0, 1)),
        backward(&by_row(0, 2)),
        entry_up(&by_chunk(0, 0)),
        entry_down(&by_chunk(0, 1)),
        up(&by_chunk(0, 2)),
        down(&by_chunk(0, 3)),
        sum(&by_chunk(0, 4)),
        passed_sum(&by_chunk(0, 5)),
        to_previous(&by_chunk(0, 6)),
        to_next(&by_chunk(0, 7)),
        from_previous(&by_chunk(0, 8)),
        from_next(&by_chunk(0, 9)) {}
};

KARI_INLINE Factorization factorization(const ShiftedSystem& system, int group) {
  constexpr int by_row = ShiftedSystem::row_arrays, by_chunk = ShiftedSystem::chunk_arrays;
  return {columns(system.factors, group * by_row, by_row),
          columns(system.separators, group * by_chunk, by_chunk)};
}

/// For each chunk: its separator's right-hand side, and then its value.
KARI_INLINE Block own_separators(const ShiftedSystem& system) {
  return columns(system.separators, system.separator_columns(0), width(system.b));
}

/// What a chunk adds to the previous separator's right-hand side, and then that one's value.
KARI_INLINE Block passed_separators(const ShiftedSystem& system) {
  return columns(system.separators, system.separator_columns(0) + width(system.b), width(system.b));
}

template <class Lanes>
KARI_INLINE Lanes safe_inverse_pivot(const Lanes& sum, const Lanes& above, const Lanes& below) {
  const Lanes pivot = sum + above + below;
  const Lanes floor = 1e-8 * (magnitude(sum) + magnitude(above) + magnitude(below)) + 1e-290;
  return 1.0 / if_less(magnitude(pivot), floor, floor, pivot);
}

}  // namespace kari::detail
