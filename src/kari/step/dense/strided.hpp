#pragma once

#include "kari/device/shuffles.hpp"
#include "kari/small/matrix.hpp"

// Copies between matrices of any layout.
namespace kari::detail {

struct StridedMatrix {
  double* data;
  Index down;
  Index across;

  KARI_INLINE static StridedMatrix of(SmallMatrix a) { return {a.data(), 1, a.stride()}; }
  KARI_INLINE StridedMatrix transposed() const { return {data, across, down}; }
  KARI_INLINE double& operator()(int i, int j) const { return data[i * down + j * across]; }
};

/// As copy_scaled(), for whole squares of registers, where one side's lanes lie along its rows.
template <bool turns_source, class Scale>
KARI_INLINE void copy_turned(int rows, int cols, StridedMatrix to, StridedMatrix from,
                             const Scale& scale) {
  constexpr int n = register_width, band = 8 * n;
  const Index load_step = turns_source ? from.down : from.across,
              store_step = turns_source ? to.across : to.down;
  for (int first = 0; first < rows; first += band) {
    for (int j = 0; j < cols; j += n) {
      for (int i = first; i < smaller(rows, first + band); i += n) {
        const double* x = &from(i, j);
        double* y = &to(i, j);
        OneRegister square[n];
        KARI_UNROLL
        for (int k = 0; k < n; ++k) {
          square[k] = OneRegister::load(x + k * load_step);
          if constexpr (turns_source) {  // from far memory, with more streams than the hardware
                                         // follows
            prefetch(x + k * load_step, Index{2} * n);
            prefetch(y + k * store_step, 2 * n * store_step);
          }
        }
        if constexpr (turns_source) transpose_lanes(square);
        KARI_UNROLL
        for (int k = 0; k < n; ++k) square[k] = square[k] * scale(j + k);
        if constexpr (!turns_source) transpose_lanes(square);
        KARI_UNROLL
        for (int k = 0; k < n; ++k) square[k].store(y + k * store_step);
      }
    }
  }
}

/// Column j of `to` is that of `from` times scale(j).
template <class Worker, class Scale>
KARI_INLINE void copy_scaled(Worker worker, int rows, int cols, StridedMatrix to,
                             StridedMatrix from, const Scale& scale) {
  constexpr int n = Worker::Lanes::width;
  using Lanes = typename Worker::Lanes;
  const bool turns_source = from.across == 1 && to.down == 1,
             turns_target = from.down == 1 && to.across == 1;
  const bool plain = to.down == 1 && from.down == 1;
  const int whole_rows = n > 1 && (plain || turns_source || turns_target) ? rows / n * n : 0,
            whole_cols = whole_rows == 0 ? 0
                         : plain         ? cols
                                         : cols / n * n;
  if constexpr (n > 1) {
    for (int j = 0; j < whole_cols && plain; ++j) {
      const double factor = scale(j), *x = &from(0, j);
      double* y = &to(0, j);
      for (int i = 0; i < whole_rows; i += n) (factor * Lanes::load(x + i)).store(y + i);
    }
    if (!plain) {
      turns_source ? copy_turned<true>(whole_rows, whole_cols, to, from, scale)
                   : copy_turned<false>(whole_rows, whole_cols, to, from, scale);
    }
  }
  const auto one = [&](int i, int j) { to(i, j) = from(i, j) * scale(j); };
  worker.each(rows - whole_rows, whole_cols, [&](int i, int j) { one(whole_rows + i, j); });
  worker.each(rows, cols - whole_cols, [&](int i, int j) { one(i, whole_cols + j); });
}

}  // namespace kari::detail
