#pragma once

#include "kari/kernels/common/operands.hpp"

// The innermost loops of the tall products: y = base + x₁ C₁ + x₂ C₂, for a few rows at a time, in
// the `simd` shape.
namespace kari::detail {

/// x C. Row 0 of x is the first row in hand.
struct ProductTerm {
  const double* x = nullptr;
  Index stride = 0;
  const int* picks = nullptr;
  int count = 0;
  const double* C = nullptr;
  int C_stride = 0;

  ProductTerm() = default;
  KARI_INLINE ProductTerm(const double* inputs, Index input_stride, SmallMatrix coefficients,
                          const int* picked = nullptr)
      : x(inputs),
        stride(input_stride),
        picks(picked),
        count(coefficients.rows()),
        C(coefficients.values().data()),
        C_stride(coefficients.stride()) {}

  KARI_INLINE ProductTerm(Block inputs, Index position, SmallMatrix coefficients,
                          const int* picked = nullptr)
      : ProductTerm(coefficients.rows() > 0 ? &inputs(position, 0) : nullptr,
                    detail::stride(inputs), coefficients, picked) {}

  /// sums += load(input) C(i, col ...) for each input i below `last`.
  template <class Rows, int cols, class Load>
  KARI_INLINE void add_to(Rows (&sums)[cols], int col, int last, const Load& load) const {
    if (last == 0) return;
    const double* c = C + col * C_stride;
    const Index across = C_stride;
    const auto add = [&](const double* input, const double* factors) {
      const Rows values = load(input);
      KARI_UNROLL
      for (int j = 0; j < cols; ++j) sums[j] += values * factors[j * across];
    };
    if (picks != nullptr) {
      for (int i = 0; i < last; ++i) add(x + picks[i] * stride, c + i);
    } else {
      const double* input = x;
      for (const double* end = c + last; c != end; ++c, input += stride) add(input, c);
    }
  }
};

/// The columns of a product's result, from the first row in hand.
struct ProductResult {
  double* y;
  Index stride;
  int count;
  const double* base = nullptr;
  Index base_stride = 0;

  template <class Rows, int cols>
  KARI_INLINE void open(Rows (&sums)[cols], int row, int col) const {
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) {
      sums[j] = base != nullptr ? Rows::load(base + row + (col + j) * base_stride) : Rows(0.0);
    }
  }

  template <class Rows, int cols>
  KARI_INLINE void store(const Rows (&sums)[cols], int row, int col) const {
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) sums[j].store(y + row + (col + j) * stride);
  }
};

/// visit(columns as a constant, the first of them, the block, the blocks), for blocks of at most
/// `most` of `count` columns that are as even as can be.
template <int most, class Visit>
KARI_INLINE void each_column_block(int count, const Visit& visit) {
  const int blocks = divide_up(count, most);
  for (int block = 0, col = 0; block < blocks; ++block) {
    const int cols = divide_up(count - col, blocks - block);
    with_constant<most>(cols, [&](auto constant) { visit(constant, col, block, blocks); });
    col += cols;
  }
}

/// It takes a few stripes: so few that all blocks of columns find them in L1.
struct StripeProduct {
  static constexpr int max_stripes = 8;
  static constexpr int block_cols = 6;
  static constexpr int accumulators = register_width == 8 ? 24 : 12;
  static constexpr int lookahead = 2 * max_stripes * simd_lanes;

  ProductTerm first;
  ProductTerm second;
  ProductResult result;
  bool triangular = false;  // the second term's coefficients

  KARI_TUNED void operator()(int stripes) const;

 private:
  template <int stripes, int cols>
  KARI_INLINE void multiply(int stripe, int col, bool fetches) const {
    using Rows = Pack<Register, stripes * simd_lanes / register_width>;
    const int row = stripe * simd_lanes;
    const auto fetch = [](const double* rows, Index distance) {
      KARI_UNROLL
      for (int k = 0; k < stripes; ++k) prefetch(rows, distance + k * simd_lanes);
    };
    const Index distance = fetches ? lookahead : 0;
    const auto load = [&](const double* input) {
      fetch(input + row, distance);
      return Rows::load_once(input + row);
    };
    Rows sums[cols];
    result.open(sums, row, col);
    first.add_to(sums, col, first.count, load);
    second.add_to(sums, col, triangular ? col + cols : second.count, load);
    result.store(sums, row, col);
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) fetch(result.y + row + (col + j) * result.stride, lookahead);
  }
};

}  // namespace kari::detail
