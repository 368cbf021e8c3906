#pragma once

#include "kari/small/matrix.hpp"

namespace kari::detail {

/// How a team shares the sums of a Patch. A member has every eighth row from row(t), and its n-th
/// column is column(t, n).
struct PlainTiling {
  static constexpr int span = team_members / 8;  // the columns that all members take in one step
  static constexpr int per_step = 1;             // and that one member takes

  // Neighbouring members share a column of x or of y, which halves the passes through the banks.
  KARI_INLINE static int row(int t) { return (t & 1) + (t >> 1 & 6); }
  KARI_INLINE static int column(int t, int n) { return (t >> 1 & 1) + (t >> 4 << 1) + n * span; }

  /// For m rows and so many steps. `depth` is rounded up to a multiple of 4.
  template <int m, int steps, class Sums>
  KARI_INLINE static void add(int t, Sums& sums, const double* x, const double* y, int depth) {
    constexpr int pitch = TeamScratch::pitch;
    x += row(t) * pitch;
    y += column(t, 0) * pitch;
    KARI_ROLLED
    for (const double* end = x + depth; x < end; x += 4, y += 4) {
      KARI_UNROLLED
      for (int k = 0; k < 4; k += 2) {
        Pair left[m];
        KARI_UNROLLED
        for (int i = 0; i < m; ++i) left[i] = Pair::load(x + 8 * i * pitch + k);
        KARI_UNROLLED
        for (int j = 0; j < steps; ++j) {
          const Pair right = Pair::load(y + j * span * pitch + k);
          KARI_UNROLLED
          for (int i = 0; i < m; ++i) sums[i][j] += left[i].first * right.first;
          KARI_UNROLLED
          for (int i = 0; i < m; ++i) sums[i][j] += left[i].second * right.second;
        }
      }
    }
  }
};

#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ >= 800
/// The same on NVIDIA's tensor cores, where a warp multiplies 8 × 4 by 4 × 8 doubles in one
/// instruction. Four neighbouring lanes hold a row of either factor, and two columns each of the
/// sums.
struct TensorTiling {
  static constexpr int span = 8 * TeamWorker::warps;
  static constexpr int per_step = 2;

  // Neighbouring groups of lanes are four rows apart, which keeps them in different banks.
  KARI_INLINE static int row(int t) { return (t & 4) + (t >> 3 & 3); }
  KARI_INLINE static int column(int t, int n) {
    return (t >> 5 << 3) + (t & 3) + n % 2 * 4 + n / 2 * span;
  }

  /// `depth` is rounded up to a multiple of 8.
  template <int m, int steps, class Sums>
  KARI_INLINE static void add(int t, Sums& sums, const double* x, const double* y, int depth) {
    constexpr int pitch = TeamScratch::pitch;
    x += row(t) * pitch + 2 * (t & 3);
    y += ((t >> 5 << 3) + row(t)) % TeamScratch::side * pitch + 2 * (t & 3);
    KARI_ROLLED
    for (int k = 0; k < depth; k += 8) {
      Pair left[m];
      KARI_UNROLLED
      for (int i = 0; i < m; ++i) left[i] = Pair::load(x + 8 * i * pitch + k);
      KARI_UNROLLED
      for (int j = 0; j < steps; ++j) {
        const Pair right = Pair::load(y + j * span * pitch + k);
        KARI_UNROLLED
        for (int i = 0; i < m; ++i) multiply_add(sums[i] + 2 * j, left[i].first, right.first);
        KARI_UNROLLED
        for (int i = 0; i < m; ++i) multiply_add(sums[i] + 2 * j, left[i].second, right.second);
      }
    }
  }

  KARI_INLINE static void multiply_add(double* sums, double a, double b) {
    asm volatile("mma.sync.aligned.m8n8k4.row.col.f64.f64.f64.f64 {%0, %1}, {%2}, {%3}, {%0, %1};"
                 : "+d"(sums[0]), "+d"(sums[1])
                 : "d"(a), "d"(b));
  }
};
#ifndef KARI_TENSOR_CORES
#define KARI_TENSOR_CORES GpuTuning::tensor_cores_pay(__CUDA_ARCH__)
#endif
using Tiling = std::conditional_t<KARI_TENSOR_CORES, TensorTiling, PlainTiling>;
#else
using Tiling = PlainTiling;
#endif

/// A team's sums for up to `side` × `side` products of columns in its scratch: those of x with
/// those of y. They stay in registers, so a member reads each operand for several products.
template <int side = TeamScratch::side>
class Patch {
 public:
  KARI_INLINE Patch(TeamWorker worker, int rows, int cols)
      : worker_(worker), rows_(rows), cols_(cols) {
    worker.members([&](int t) { sums_[t] = {}; });
  }

  /// The columns have `depth` entries, and their products are zero from there to a multiple of 8.
  /// It has no barrier.
  KARI_INLINE void add(const double* x, const double* y, int depth) {
    with_constant<most_rows>(divide_up<unsigned>(rows_, 8), [&](auto m) {
      with_constant<most_steps>(divide_up<unsigned>(cols_, Tiling::span), [&](auto steps) {
        worker_.members([&](int t) {
          Tiling::add<decltype(m)::value, decltype(steps)::value>(t, sums_[t].at, x, y, depth);
        });
      });
    });
  }

  /// The same where the patch is nearly full, which spares the choice of a loop.
  KARI_INLINE void add_all(const double* x, const double* y, int depth) {
    worker_.members(
        [&](int t) { Tiling::add<most_rows, most_steps>(t, sums_[t].at, x, y, depth); });
  }

  /// out(i, j) = factor sum, or out(i, j) += that, where column(j) points at out(0, j), or is null
  /// for a column that is not wanted. It has no barrier.
  template <class Column>
  KARI_INLINE void store(const Column& column, double factor, bool adds) {
    worker_.members([&](int t) {
      const int rows = rows_ - Tiling::row(t);
      KARI_UNROLLED
      for (int n = 0; n < most_cols; ++n) {
        if (Tiling::column(t, n) >= cols_) break;
        double* out = column(Tiling::column(t, n));
        if (out == nullptr) continue;
        out += Tiling::row(t);
        double old[most_rows] = {};
        if (adds) {
          KARI_UNROLLED
          for (int m = 0; m < most_rows; ++m) {
            if (8 * m < rows) old[m] = out[8 * m];
          }
        }
        KARI_UNROLLED
        for (int m = 0; m < most_rows; ++m) {
          if (8 * m < rows) out[8 * m] = old[m] + factor * sums_[t].at[m][n];
        }
      }
    });
  }

 private:
  // Of one member.
  static constexpr int most_rows = divide_up(side, 8);
  static constexpr int most_steps = divide_up(side, Tiling::span);
  static constexpr int most_cols = most_steps * Tiling::per_step;

  struct Sums {
    double at[most_rows][most_cols];
  };

  TeamWorker worker_;
  int rows_;
  int cols_;
  PerMember<Sums> sums_;
};

}  // namespace kari::detail
