#pragma once

#include "kari/kernels/common/operands.hpp"

// The innermost loops of the products xᵀ y of two panels, in both shapes.
namespace kari::detail {

/// A block's column of partial sums, which its first tile clears.
template <class Worker>
KARI_INLINE double* open_partial_sums(Worker worker, const PartialSums& all, const Tile& tile) {
  double* out = all.of_block(tile.block);
  if (tile.opens_block()) worker.each(all.entries, [&](int i) { out[i] = 0; });
  return out;
}

/// The `simd` shape: xᵀ y on one tile. The columns of y queue up, and go a few at a time, so that
/// they stay in L1 while x passes by.
class TileGram {
 public:
  // The register block: with its operands it fills 16 registers, or most of AVX-512's 32.
  static constexpr int block_rows = larger(4, register_width);
  static constexpr int block_cols = 3;
  static constexpr int most_queued = 2 * block_cols;

  /// The next tile of x is prefetched, and then that of `also`.
  KARI_INLINE TileGram(const RowOrder& order, const Tile& tile, const Joined& x, const Joined& also)
      : x_(x), also_(also), start_(tile.index * order.tile_size()), size_(order.tile_size()) {}

  KARI_INLINE Index start() const { return start_; }
  KARI_INLINE int queued() const { return queued_; }

  /// Asks for out += the first `rows` entries of xᵀ y, where y points at the tile.
  KARI_INLINE void push(const double* y, int rows, double* out) {
    y_[queued_] = y;
    out_[queued_++] = out;
    rows_ = larger(rows_, rows);
  }

  KARI_ROUTINE void flush() {
    for (int row = 0; row < rows_; row += block_rows) {
      const int rows = smaller(block_rows, rows_ - row);
      const double* left[block_rows];
      for (int i = 0; i < rows; ++i) left[i] = x_.at(start_, row + i);
      for (int col = 0, cols = 0; col < queued_; col += cols) {
        // Two and two beat three and one, which would wait on latency.
        cols = queued_ - col == block_cols + 1 ? 2 : smaller(block_cols, queued_ - col);
        const double* ahead = next_to_fetch();
        with_constant<block_rows>(rows, [&](auto m) {
          with_constant<block_cols>(cols, [&](auto n) {
            add_block<decltype(m)::value, decltype(n)::value>(left, row, col, ahead);
          });
        });
      }
    }
    queued_ = rows_ = 0;
  }

 private:
  template <int rows, int cols>
  KARI_INLINE void add_block(const double* const* left, int row, int col,
                             const double* ahead) const {
    // Each sum of a flat block is split in two, for the same reason.
    constexpr int ways = rows * cols <= 6 && register_width < simd_lanes ? 2 : 1;
    OneRegister sums[ways][cols][block_rows] = {};
    for (Index first = 0; first < size_; first += ways * register_width) {
      prefetch(ahead, first);
      KARI_UNROLL
      for (int way = 0; way < ways; ++way) {
        const Index p = first + way * register_width;
        OneRegister right[cols];
        KARI_UNROLL
        for (int j = 0; j < cols; ++j) right[j] = OneRegister::load_once(y_[col + j] + p);
        KARI_UNROLL
        for (int i = 0; i < rows; ++i) {
          const OneRegister value = OneRegister::load_once(left[i] + p);
          KARI_UNROLL
          for (int j = 0; j < cols; ++j) sums[way][j][i] += value * right[j];
        }
      }
    }
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) {
      KARI_UNROLL
      for (int i = 0; i < rows && ways > 1; ++i) sums[0][j][i] += sums[ways - 1][j][i];
      KARI_UNROLL
      for (int i = 0; i < rows; i += register_width) {
        double* out = out_[col + j] + row + i;
        (OneRegister::load(out) + sum_each(sums[0][j] + i)).store(out);
      }
    }
  }

  /// Each block asks for one column of the next tile, which spreads its loads over this one.
  KARI_INLINE const double* next_to_fetch() {
    const int j = turn_++, own = x_.count();
    if (j < own) return x_.at(start_, j) + size_;
    return j - own < also_.count() ? also_.at(start_, j - own) + size_ : x_.at(start_, 0);
  }

  const Joined& x_;
  const Joined& also_;
  Index start_;
  int size_;
  const double* y_[most_queued] = {};
  double* out_[most_queued] = {};
  int queued_ = 0;
  int rows_ = 0;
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
KARI_INLINE void add_patch(TeamWorker worker, const RowOrder& order, Index tile, const Joined& x,
                           const RowOfY& row_of_y, GramPatch patch, double* out) {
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
