#pragma once

#include "kari/small/matrix.hpp"

namespace kari::detail {

enum class Right { plain, transposed };

/// c = factor a b, or c += factor a b, in blocks that stay in registers.
struct SmallProduct {
  static constexpr int block_cols = 4;

  double* c;
  const double* a;
  const double* b;
  int c_stride;
  int a_stride;
  int b_down;
  int b_across;
  int depth;
  double factor;
  bool accumulate;

  /// Only the first `valid` columns exist, so that the threads of a warp share one path.
  template <class Rows, int cols>
  KARI_INLINE void block(int row, int col, int valid = cols) const {
    Rows sums[cols] = {};
    int offsets[cols];
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) offsets[j] = smaller(j, valid - 1) * b_across;
    const double *x = a + row, *y = b + col * b_across;
    for (int k = 0; k < depth; ++k, x += a_stride, y += b_down) {
      const Rows values = Rows::load_once(x);
      KARI_UNROLL
      for (int j = 0; j < cols; ++j) sums[j] += values * y[offsets[j]];
    }
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) {
      double* out = c + row + (col + j) * c_stride;
      if (j < valid)
        (accumulate ? Rows::load(out) + factor * sums[j] : factor * sums[j]).store(out);
    }
  }

  template <int cols>
  KARI_INLINE void column_block(int count, int col) const {
    int i = 0;
    // Two and two beat three and one, which would wait on latency.
    for (; count - i >= 3 && count - i != 4; i += 3) {
      block<Pack<Register, 3>, cols>(i * register_width, col);
    }
    for (; count - i >= 2; i += 2) block<Pack<Register, 2>, cols>(i * register_width, col);
    if (i < count) block<OneRegister, cols>(i * register_width, col);
  }
};

/// Of a product whose sums have `depth` terms.
KARI_INLINE Cost product_cost(Small c, int depth) {
  return Cost::of(2 * c.entries() * depth, c.entries() + 1.0 * depth * (c.rows() + c.cols()));
}

template <class Worker>
KARI_ROUTINE void multiply(Worker worker, Small c, Small a, Small b, Right right = Right::plain,
                           double factor = 1, bool accumulate = false) {
  constexpr int block_cols = SmallProduct::block_cols;
  const bool plain = right == Right::plain;
  const SmallProduct product{
      c.values().data(),      a.values().data(),      b.values().data(), c.stride(), a.stride(),
      plain ? 1 : b.stride(), plain ? b.stride() : 1, a.cols(),          factor,     accumulate};
  const int cols = c.cols(), count = packs(worker, c);
  count_work(worker, product_cost(c, a.cols()));
  if (a.cols() == 0) {
    if (!accumulate) clear(worker, c);
  } else if constexpr (is_team<Worker>) {
    worker.each(count, divide_up(cols, block_cols), [&](int i, int j) {
      product.block<OneLane, block_cols>(i, j * block_cols, cols - j * block_cols);
    });
  } else {
    int j = 0;
    for (; j + block_cols <= cols; j += block_cols) product.column_block<block_cols>(count, j);
    if (j == cols) return;
    with_constant<block_cols - 1>(
        cols - j, [&](auto rest) { product.column_block<decltype(rest)::value>(count, j); });
  }
}

/// c = aᵀ b
template <class Worker>
KARI_ROUTINE void inner(Worker worker, Small c, Small a, Small b) {
  count_work(worker, product_cost(c, a.rows()));
  fill(worker, c, [&](int i, int j) { return dot<typename Worker::Lanes>(a, i, b, j); });
}

}  // namespace kari::detail
