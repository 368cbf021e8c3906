#pragma once

#include "kari/kernels/common/operands.hpp"
#include "kari/small/team/patch.hpp"

// The innermost loops of the products xᵀ y of two panels, in the `team` shape. A tile passes
// through scratch stripe by stripe.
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
  /// Parts of 24 are more even than parts of 32, where it takes no more of them.
  KARI_INLINE static int even_part(int count) {
    return count <= TeamScratch::side                   ? TeamScratch::side
           : count <= 48 || (count > 64 && count <= 72) ? 24
                                                        : TeamScratch::side;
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

/// A member's share of one stripe of some of those columns, on its way into scratch. Sixteen
/// members take a column.
class StagedStripe {
 public:
  KARI_INLINE void load(int t, const double* const* from, int columns, int stripe) {
    each_load(columns, [&](int u) {
      values_[u] = Pair::load(from[(t >> 4) + u * step] + stripe * team_lanes + 2 * (t & 15));
    });
  }

  KARI_INLINE void store(int t, int columns, double* to) const {
    each_load(columns, [&](int u) {
      values_[u].store(to + ((t >> 4) + u * step) * TeamScratch::pitch + 2 * (t & 15));
    });
  }

 private:
  static constexpr int step = team_members / 16;
  static constexpr int count = TeamScratch::side / step;

  /// Two at a time, to halve the tests.
  template <class Visit>
  KARI_INLINE static void each_load(int columns, const Visit& visit) {
    KARI_UNROLLED
    for (int u = 0; u < count; u += 2) {
      if (u * step >= columns) break;
      visit(u);
      visit(u + 1);
    }
  }

  Pair values_[count] = {};
};

}  // namespace kari::detail
