#pragma once

#include "kari/kernels/common/operands.hpp"

// The innermost loops of the tall products, in the `team` shape.
namespace kari::detail {

/// y = base + x C for some columns of a tile. The coefficients and the addresses of x wait in
/// scratch, and a member takes two rows, whose inputs it reads before it writes any result.
class PairProduct {
 public:
  static constexpr int most_cols = 16;
  static constexpr int most_inputs = 2 * TeamScratch::side;

  /// input(i) points at the tile, and coefficient(i, j) at an entry of C.
  template <class Input, class Coefficient>
  KARI_INLINE PairProduct(TeamWorker worker, int inputs, int cols, const Input& input,
                          const Coefficient& coefficient)
      : worker_(worker), inputs_((inputs + in_flight - 1) & -in_flight), cols_(cols) {
    constexpr int step = team_members / most_cols;
    TeamScratch& scratch = worker.scratch();
    worker.all([&](int t) {
      if (t < inputs_) scratch.columns[t] = input(smaller(t, inputs - 1));
      const int j = t & (most_cols - 1);
      KARI_ROLLED
      for (int first = t >> 4; first < inputs_; first += in_flight * step) {
        double values[in_flight];
        KARI_UNROLLED
        for (int u = 0; u < in_flight; ++u) {
          values[u] = first + u * step < inputs && j < cols ? *coefficient(first + u * step, j) : 0;
        }
        KARI_UNROLLED
        for (int u = 0; u < in_flight; ++u)
          scratch.values[(first + u * step) * most_cols + j] = values[u];
      }
    });
  }

  /// `base` may be null. It has no barrier.
  KARI_INLINE void operator()(int rows, const double* base, Index base_stride, double* y,
                              Index stride) const {
    with_constant<most_cols / 4>(divide_up<unsigned>(cols_, 4), [&](auto fours) {
      worker_.members([&](int t) {
        KARI_ROLLED
        for (int row = 2 * t; row < rows; row += 2 * team_members) {
          two_rows<4 * decltype(fours)::value>(row, base, base_stride, y, stride);
        }
      });
    });
  }

 private:
  static constexpr int in_flight = 4;  // the loads that are on their way at once

  template <int cols>
  KARI_INLINE void two_rows(int row, const double* base, Index base_stride, double* y,
                            Index stride) const {
    const TeamScratch& scratch = worker_.scratch();
    const auto load = [&](Pair(&x)[in_flight], int first) {
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) x[u] = Pair::load(scratch.columns[first + u] + row);
    };
    Pair sums[cols] = {}, next[in_flight] = {};
    if (inputs_ > 0) load(next, 0);
    if (base != nullptr) {
      KARI_UNROLLED
      for (int j = 0; j < cols; ++j)
        sums[j] = Pair::load(base + smaller(j, cols_ - 1) * base_stride + row);
    }
    KARI_ROLLED
    for (int first = 0; first < inputs_; first += in_flight) {
      Pair x[in_flight];
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) x[u] = next[u];
      if (first + in_flight < inputs_) load(next, first + in_flight);
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) {
        KARI_UNROLLED
        for (int j = 0; j < cols; j += 2) {
          const Pair c = Pair::load(scratch.values + (first + u) * most_cols + j);
          sums[j] = {sums[j].first + x[u].first * c.first, sums[j].second + x[u].second * c.first};
          sums[j + 1] = {sums[j + 1].first + x[u].first * c.second,
                         sums[j + 1].second + x[u].second * c.second};
        }
      }
    }
    KARI_UNROLLED
    for (int j = 0; j < cols; ++j) {
      if (j + 3 < cols || j < cols_) sums[j].store(y + j * stride + row);
    }
  }

  TeamWorker worker_;
  int inputs_;  // up to a whole group of those
  int cols_;
};

}  // namespace kari::detail
