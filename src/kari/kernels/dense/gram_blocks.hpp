#pragma once

#include "kari/device/shuffles.hpp"
#include "kari/kernels/common/operands.hpp"

// The innermost loops of the products xᵀ y of two panels, in the `simd` shape.
namespace kari::detail {

/// A block's column of partial sums, which its first tile clears.
KARI_INLINE double* open_partial_sums(SimdWorker worker, const PartialSums& all, Tile tile) {
  double* out = all.of_block(tile.block);
  if (tile.opens_block()) worker.each(all.entries, [&](int i) { out[i] = 0; });
  return out;
}

/// xᵀ y on one tile. The columns of y queue up, and go a few at a time, so that
/// they stay in L1 while x passes by.
class TileGram {
 public:
  // The register block: with its operands it fills 16 registers, or most of AVX-512's 32.
  static constexpr int block_rows = larger(4, register_width);
  static constexpr int block_cols = 3;
  static constexpr int most_queued = 2 * block_cols;

  /// The next tile of x is prefetched, and then that of `also`.
  KARI_INLINE TileGram(const RowOrder& order, Tile tile, const Joined& x, const Joined& also)
      : x_(x), also_(also), start_(tile.index * order.tile_size()), size_(order.tile_size()) {}

  KARI_INLINE Index start() const { return start_; }
  KARI_INLINE int queued() const { return queued_; }

  /// Asks for out += the first `rows` entries of xᵀ y, where y points at the tile.
  KARI_INLINE void push(const double* y, int rows, double* out) {
    y_[queued_] = y;
    out_[queued_++] = out;
    rows_ = larger(rows_, rows);
  }

  KARI_TUNED void flush();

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

}  // namespace kari::detail
