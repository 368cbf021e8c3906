#pragma once

#include "kari/kernels/common/operands.hpp"
#include "kari/small/patch.hpp"

// The innermost loops of the products xᵀ y of two panels, in the `team` shape. A tile passes
// through scratch line by line.
namespace kari::detail {

/// A part of the result that fits a team's scratch.
struct GramPatch {
  int row;
  int col;
  int rows;
  int cols;

  /// visit(patch) over `cols` columns, where wanted(first, end) rows are needed of those between.
  template <class Wanted, class Visit>
  KARI_INLINE static void cover(int cols, const Wanted& wanted, const Visit& visit) {
    const int across = even_part(cols);
    KARI_ROLLED
    for (int col = 0; col < cols; col += across) {
      const int count = smaller(across, cols - col), rows = wanted(col, col + count),
                down = even_part(rows);
      KARI_ROLLED
      for (int row = 0; row < rows; row += down)
        visit(GramPatch{row, col, smaller(down, rows - row), count});
    }
  }

 private:
  /// A Patch works in eights.
  KARI_INLINE static int even_part(int count) {
    return count <= Patch::side                         ? Patch::side
           : count <= 48 || (count > 64 && count <= 72) ? 24
                                                        : Patch::side;
  }
};

/// Notes where a patch's columns start in a tile. The last is repeated, so that loads need no test.
template <class Left, class Right>
KARI_INLINE void note_columns(TeamWorker worker, GramPatch patch, const Left& left,
                              const Right& right) {
  constexpr int side = TeamScratch::side;
  worker.all([&](int t) {
    if (t >= 2 * side) return;
    worker.scratch().columns[t] = t < side ? left(patch.row + smaller(t, patch.rows - 1))
                                           : right(patch.col + smaller(t - side, patch.cols - 1));
  });
}

/// A member's share of one line of some of those columns, on its way into scratch. Sixteen members
/// take a column.
template <int columns>
class StagedLine {
 public:
  KARI_INLINE StagedLine(int t, const double* const* from, int line) {
    KARI_UNROLLED
    for (int u = 0; u < count; ++u) {
      values_[u] = Pair::load(in_device_memory(from[(t >> 4) + u * step]) + line * team_lanes +
                              2 * (t & 15));
    }
  }

  KARI_INLINE void store(int t, double* to) const {
    KARI_UNROLLED
    for (int u = 0; u < count; ++u)
      values_[u].store(to + ((t >> 4) + u * step) * TeamScratch::pitch + 2 * (t & 15));
  }

 private:
  static constexpr int step = team_members / 16;
  static constexpr int count = divide_up(columns, step);

  Pair values_[count];
};

/// Brings one line of `count` columns into scratch. between() runs while the loads are on their
/// way.
template <class Between>
KARI_INLINE void stage_line(int t, const double* const* from, int count, int line, double* to,
                            const Between& between) {
  with_constant<TeamScratch::side / 8>(divide_up<unsigned>(count, 8), [&](auto eights) {
    const StagedLine<8 * decltype(eights)::value> staged(t, from, line);
    between();
    staged.store(t, to);
  });
}

}  // namespace kari::detail
