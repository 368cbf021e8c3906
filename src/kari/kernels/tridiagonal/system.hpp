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
  // The native kernel's memory: NativeSolve gives their widths.
  Block factors;     // a row for each stored one
  Block separators;  // a row for each chunk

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

}  // namespace kari::detail
