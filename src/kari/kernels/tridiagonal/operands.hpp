#pragma once

#include "kari/base/tableau.hpp"
#include "kari/kernels/common/operands.hpp"

namespace kari::detail {

/// Which matrix solves which columns. The columns come in runs, and run r has pencil r mod groups.
struct Shifts {
  static constexpr int max_groups = 8;

  int groups = 0;
  int runs = 0;
  std::array<Pencil, max_groups> pencils = {};
  std::array<int, max_groups* max_stages> ends = {};

  KARI_INLINE static Shifts single(Pencil pencil, int count) {
    return count > 0 ? Shifts{1, 1, {pencil}, {count}} : Shifts{};
  }
  KARI_INLINE int first_of(int run) const { return run == 0 ? 0 : ends[run - 1]; }
};

/// x = (shift I + weight D)⁻¹ b for one axis of one field, with a pencil and an operator D for each
/// group of columns. x may be b.
struct ShiftedSystem {
  RowOrder order;
  Operators operators;  // one for each group, or one for all
  Shifts shifts;
  Block b;
  Block x;
  // The native kernel's memory.
  Block factors;     // a row for each stored one
  Block separators;  // a row for each chunk

  // Its columns: so many arrays for each group, and two for each column of b.
  static constexpr int row_arrays = 3, chunk_arrays = 10;
  static constexpr int factor_columns(int groups) { return groups * row_arrays; }
  static constexpr int separator_columns(int count) {
    return Shifts::max_groups * chunk_arrays + 2 * count;
  }

  KARI_INLINE Operator operator_of(int group) const {
    return operators[operators.count() == 1 ? 0 : group];
  }

  /// The group of column c.
  KARI_INLINE int group_of(int c) const {
    int run = 0;
    while (c >= shifts.ends[run]) ++run;
    return run % shifts.groups;
  }

  /// As of the Thomas algorithm.
  KARI_INLINE Cost cost() const {
    return Cost::of_rows(order.n, 4 * shifts.groups + 5 * width(b),
                         width(operators.values) + 2 * width(b));
  }
};

// The native kernel's passes, in their order. factorization.hpp explains the chunks and separators.

/// Factors the matrix within each chunk.
struct Eliminate : ShiftedSystem {
  static constexpr const char* label = "kari::solve::eliminate";

  template <class Worker>
  KARI_TUNED void operator()(Worker worker, Tile tile) const;
};

/// Reduces b onto the separators. It only reads, so the solve writes a panel just once.
struct Condense : ShiftedSystem {
  static constexpr const char* label = "kari::solve::condense";

  template <class Worker>
  KARI_TUNED void operator()(Worker worker, Tile tile) const;
};

/// Factors the cycle of separators.
struct FactorSeparators : ShiftedSystem {
  static constexpr const char* label = "kari::solve::factor_separators";

  template <class Worker>
  KARI_TUNED void operator()(Worker worker, int part, int parts) const;
};

/// Finds their values.
struct SolveSeparators : ShiftedSystem {
  static constexpr const char* label = "kari::solve::solve_separators";

  template <class Worker>
  KARI_TUNED void operator()(Worker worker, int part, int parts) const;
};

/// Solves each chunk between its two known separators.
struct Expand : ShiftedSystem {
  static constexpr const char* label = "kari::solve::expand";

  template <class Worker>
  KARI_TUNED void operator()(Worker worker, Tile tile) const;
};

}  // namespace kari::detail
