#pragma once

#include "kari/small/norms.hpp"
#include "kari/small/patch.hpp"
#include "kari/small/staging.hpp"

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

/// For a team: c(i, j) = factor Σₖ left(i, k) right(j, k), or c += that.
KARI_INLINE void multiply_lines(TeamWorker worker, Small c, const Lines& left, const Lines& right,
                                double factor, bool accumulate) {
  constexpr int side = TeamScratch::side;
  TeamScratch& scratch = worker.scratch();
  // As a rule all of it fits, and one size serves for rows, columns and depth.
  if (const int most = larger(left.depth, larger(c.rows(), c.cols())); most <= side) {
    with_constant<side / 8>(divide_up<unsigned>(most, 8), [&](auto eights) {
      constexpr int size = 8 * decltype(eights)::value;
      stage<size>(worker, left, right);
      Patch<size> patch(worker, c.rows(), c.cols());
      patch.add_all(scratch.x(), scratch.y(), left.depth);
      patch.store([&](int j) { return c.data() + j * c.stride(); }, factor, accumulate);
    });
    return worker.barrier();
  }
  const auto part = [](const Lines& all, int first, int k) -> Lines {
    return {all.at + first * all.apart + k * all.along, smaller(side, all.count - first),
            smaller(side, all.depth - k), all.apart, all.along};
  };
  KARI_ROLLED
  for (int col = 0; col < c.cols(); col += side) {
    KARI_ROLLED
    for (int row = 0; row < c.rows(); row += side) {
      Patch<> patch(worker, smaller(side, c.rows() - row), smaller(side, c.cols() - col));
      KARI_ROLLED
      for (int k = 0; k < left.depth; k += side) {
        stage<side>(worker, part(left, row, k), part(right, col, k));
        patch.add(scratch.x(), scratch.y(), smaller(side, left.depth - k));
      }
      patch.store([&](int j) { return c.data() + row + (col + j) * c.stride(); }, factor,
                  accumulate);
    }
  }
  worker.barrier();
}

/// Of a product whose sums have `depth` terms.
KARI_INLINE Cost product_cost(Small c, int depth) {
  return Cost::of(2 * c.entries() * depth, c.entries() + 1.0 * depth * (c.rows() + c.cols()));
}

template <class Worker>
KARI_ROUTINE void multiply(Worker worker, Small c, Small a, Small b, Right right = Right::plain,
                           double factor = 1, bool accumulate = false) {
  const int down = right == Right::plain ? 1 : b.stride(),
            across = right == Right::plain ? b.stride() : 1;
  const int cols = c.cols();
  count_work(worker, product_cost(c, a.cols()));
  if (a.cols() == 0 || c.rows() == 0 || cols == 0) {
    if (!accumulate) clear(worker, c);
  } else if constexpr (is_team<Worker>) {
    multiply_lines(worker, c, {a.data(), c.rows(), a.cols(), 1, a.stride()},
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

/// c = aᵀ b
template <class Worker>
KARI_ROUTINE void inner(Worker worker, Small c, Small a, Small b) {
  count_work(worker, product_cost(c, a.rows()));
  fill(worker, c, [&](int i, int j) { return dot<typename Worker::Lanes>(a, i, b, j); });
}

}  // namespace kari::detail
