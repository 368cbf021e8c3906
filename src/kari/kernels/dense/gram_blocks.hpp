#pragma once

#include "kari/kernels/common/operands.hpp"

// The innermost loops of the products xᵀ y of two panels, in both shapes.
namespace kari::detail {

/// A block's column of partial sums, which its first tile clears.
template <class Worker>
KARI_INLINE double* open_partial_sums(Worker worker, const PartialSums& all,
                                      const Tile& tile) {
  double* out = all.of_block(tile.block);
  if (tile.opens_block()) worker.each(all.entries, [&](int i) { out[i] = 0; });
  return out;
}

/// The `simd` shape takes a span of tiles, for which a few columns of y stay in L1.
class GramSpan {
 public:
  // The register block: with its operands it fills 16 registers, or most of AVX-512's 32.
  static constexpr int block_rows = register_width == 8 ? 4 : 3;
  static constexpr int block_cols = 4;
  // Wide registers need a longer span to pay for their horizontal sums.
  static constexpr int most_tiles = register_width == 8 ? 2 : 1;
  static constexpr int most_rows = most_tiles * simd_lanes * RowOrder::max_depth;

  /// The tiles of the span that ends with this one; none if it goes on.
  KARI_INLINE static Range ending_at(const Tile& tile) {
    const Index waiting = (tile.index - tile.siblings.first) % most_tiles;
    const bool goes_on = waiting + 1 < most_tiles && tile.index + 1 < tile.siblings.last;
    return {goes_on ? tile.index + 1 : tile.index - waiting, tile.index + 1};
  }

  /// The next span of x is prefetched, and then that of `also` if there is one.
  KARI_INLINE GramSpan(const RowOrder& order, Range tiles, const Joined& x, const Joined* also)
      : x_(x),
        also_(also),
        start_(tiles.first * order.tile_size()),
        count_(static_cast<int>(tiles.last - tiles.first) * order.tile_size()) {}

  KARI_INLINE Index start() const { return start_; }

  /// out += the first `wanted` rows of xᵀ right, where `right` has `cols` columns from start() on.
  KARI_INLINE void add(const double* const* right, int cols, int wanted, double* out) {
    const int stride = padded(x_.count());
    for (int row = 0, rows = 0; row < wanted; row += rows) {
      // Two half blocks beat a full one and a single row, which would wait on latency.
      rows = wanted - row == block_rows + 1 ? 2 : smaller(block_rows, wanted - row);
      const double* left[block_rows];
      for (int i = 0; i < rows; ++i) left[i] = x_.at(start_, row + i);
      const double* ahead = next_to_fetch();
      with_constant<block_rows>(rows, [&](auto m) {
        with_constant<block_cols>(cols, [&](auto n) {
          add_block<decltype(m)::value, decltype(n)::value>(left, right, count_, ahead, out + row,
                                                            stride);
        });
      });
    }
  }

 private:
  template <int rows, int cols>
  KARI_INLINE static void add_block(const double* const* left, const double* const* right,
                                    int count, const double* ahead, double* out, int stride) {
    OneRegister sums[rows][cols] = {};
    for (Index p = 0; p < count; p += register_width) {
      prefetch(ahead, p);
      OneRegister values[rows];
      KARI_UNROLL
      for (int i = 0; i < rows; ++i) values[i] = OneRegister::load_once(left[i] + p);
      KARI_UNROLL
      for (int j = 0; j < cols; ++j) {
        const OneRegister value = OneRegister::load_once(right[j] + p);
        KARI_UNROLL
        for (int i = 0; i < rows; ++i) sums[i][j] += values[i] * value;
      }
    }
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) {
      KARI_UNROLL
      for (int i = 0; i < rows; ++i) out[i + j * stride] += sums[i][j].sum();
    }
  }

  /// Each block asks for one column of the next span, which spreads its loads over this one.
  KARI_INLINE const double* next_to_fetch() {
    const int j = turn_++, own = x_.count();
    if (j < own) return x_.at(start_, j) + count_;
    const bool done = also_ == nullptr || j - own >= also_->count();
    return done ? x_.at(start_, 0) : also_->at(start_, j - own) + count_;
  }

  const Joined& x_;
  const Joined* also_;
  Index start_;
  int count_;
  int turn_ = 0;
};

/// The `team` shape takes a patch of the result that fits its scratch.
struct GramPatch {
  static constexpr int warps = gpu_team_size / team_lanes;

  int row;
  int col;
  int rows;
  int cols;

  /// visit(patch) over `cols` columns, where wanted(c) rows are needed of the columns before c.
  template <class Wanted, class Visit>
  KARI_INLINE static void cover(int cols, const Wanted& wanted, const Visit& visit) {
    constexpr int most = TeamScratch::cols;
    for (int col = 0; col < cols; col += most) {
      const int across = smaller(most, cols - col), down = wanted(col + across);
      for (int row = 0; row < down; row += most) {
        visit(GramPatch{row, col, smaller(most, down - row), across});
      }
    }
  }
};

/// out += that patch of xᵀ y on one tile, line by line through scratch, where each thread then
/// takes two by two entries. row_of_y(line, lane) gives a function from a column of y to its entry
/// there.
template <class RowOfY>
KARI_INLINE void add_patch(TeamWorker worker, const RowOrder& order, Index tile,
                           const Joined& x, const RowOfY& row_of_y, GramPatch patch, double* out) {
  constexpr int warps = GramPatch::warps;
  TeamScratch& lines = worker.scratch;
  const int half_rows = divide_up(patch.rows, 2), half_cols = divide_up(patch.cols, 2);
  const int stride = padded(x.count());
  for (int line = 0; line < order.depth; ++line) {
    worker.each(team_lanes, warps, [&](int lane, int warp) {
      const Index p = tile * order.tile_size() + line * team_lanes + lane;
      for (int i = warp; i < patch.rows; i += warps) lines.x[i][lane] = *x.at(p, patch.row + i);
      const auto entry = row_of_y(line, lane);
      for (int j = warp; j < patch.cols; j += warps) lines.y[j][lane] = entry(patch.col + j);
    });
    worker.each(half_rows, half_cols, [&](int i, int j) {
      const int i2 = smaller(i + half_rows, patch.rows - 1);
      const int j2 = smaller(j + half_cols, patch.cols - 1);
      double sums[2][2] = {};
      for (int lane = 0; lane < team_lanes; ++lane) {
        sums[0][0] += lines.x[i][lane] * lines.y[j][lane];
        sums[1][0] += lines.x[i2][lane] * lines.y[j][lane];
        sums[0][1] += lines.x[i][lane] * lines.y[j2][lane];
        sums[1][1] += lines.x[i2][lane] * lines.y[j2][lane];
      }
      double* corner = out + patch.row + patch.col * stride;
      const bool second_row = i + half_rows < patch.rows, second_col = j + half_cols < patch.cols;
      corner[i + j * stride] += sums[0][0];
      if (second_row) corner[i2 + j * stride] += sums[1][0];
      if (second_col) corner[i + j2 * stride] += sums[0][1];
      if (second_row && second_col) corner[i2 + j2 * stride] += sums[1][1];
    });
  }
}

}  // namespace kari::detail
