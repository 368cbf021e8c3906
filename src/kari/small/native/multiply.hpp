#pragma once

#include "kari/small/algebra.hpp"
#include "kari/small/team/multiply.hpp"

namespace kari::detail {

/// c(i, j) = factor Σₖ a(i, k) b(k, j), or c += that, in blocks that stay in registers:
///
///                        a: k ──▶         b          c
///     1 to 3 registers  ┌─────────┐   ┌──────┬   ┌──────┬
///                       │         │ × │ ≤ 4  │ = │ sums │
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

  template <class Rows, int cols>
  KARI_INLINE void block(int row, int col) const {
    Rows sums[cols] = {};
    int offsets[cols];
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) offsets[j] = j * b_across;
    const double *x = a + row, *y = b + col * b_across;
    for (int k = 0; k < depth; ++k, x += a_stride, y += b_down) {
      const Rows values = Rows::load_once(x);
      KARI_UNROLL
      for (int j = 0; j < cols; ++j) sums[j] += values * y[offsets[j]];
    }
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) {
      double* out = c + row + (col + j) * c_stride;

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

template <class Worker>
KARI_TUNED void multiply(Worker worker, SmallMatrix c, SmallMatrix a, SmallMatrix b, Right right,
                         double factor, bool accumulate) {
  const int down = right == Right::plain ? 1 : b.stride(),
            across = right == Right::plain ? b.stride() : 1;
  const int cols = c.cols();
  count_work(worker, product_cost(c, a.cols()));
  if (a.cols() == 0 || c.rows() == 0 || cols == 0) {
    if (!accumulate) clear(worker, c);
  } else if constexpr (is_team<Worker>) {
    multiply_in_scratch(worker, c, {a.data(), c.rows(), a.cols(), 1, a.stride()},
                        {b.data(), cols, a.cols(), across, down}, factor, accumulate);
  } else {
    constexpr int block_cols = SmallProduct::block_cols;
    const SmallProduct product{c.data(), a.data(), b.data(), c.stride(), a.stride(),
                               down,     across,   a.cols(), factor,     accumulate};
    const int count = packs(worker, c);
    int j = 0;
    for (; j + block_cols <= cols; j += block_cols) product.column_block<block_cols>(count, j);
    if (j == cols) return;
    with_constant<block_cols - 1>(
        cols - j, [&](auto rest) { product.column_block<decltype(rest)::value>(count, j); });
  }
}

template <class Worker>
KARI_TUNED void inner(Worker worker, SmallMatrix c, SmallMatrix a, SmallMatrix b) {
  count_work(worker, product_cost(c, a.rows()));
  fill(worker, c, [&](int i, int j) { return dot<typename Worker::Lanes>(a, i, b, j); });
}

}  // namespace kari::detail
