#pragma once

#include "kari/small/matrix.hpp"

namespace kari::detail {

/// A team's sums for up to 32 × 32 products of columns in its scratch: those of x with those of y.
/// They stay in registers, so a member reads each operand for several products.
class Patch {
 public:
  static constexpr int side = TeamScratch::side;

  KARI_INLINE Patch(TeamWorker worker, int rows, int cols)
      : worker_(worker), rows_(rows), cols_(cols) {
    worker.members([&](int t) { sums_[t] = {}; });
  }

  /// The columns have `depth` entries, and zeros up to a multiple of 4. It has no barrier.
  KARI_INLINE void add(const double* x, const double* y, int depth) {
    with_constant<side / down>(divide_up<unsigned>(rows_, down), [&](auto m) {
      with_constant<side / across>(divide_up<unsigned>(cols_, across), [&](auto n) {
        worker_.members([&](int t) {
          add_products<decltype(m)::value, decltype(n)::value>(sums_[t], x + row_of(t) * pitch,
                                                               y + col_of(t) * pitch, depth);
        });
      });
    });
  }

  /// out(i, j) = factor sum, or out(i, j) += that, where column(j) points at out(0, j). It has no
  /// barrier.
  template <class Column>
  KARI_INLINE void store(const Column& column, double factor, bool adds) {
    worker_.members([&](int t) {
      KARI_UNROLLED
      for (int n = 0; n < side / across; ++n) {
        if (col_of(t) + n * across >= cols_) break;
        double* out = in_device_memory(column(col_of(t) + n * across)) + row_of(t);
        double old[side / down] = {};
        KARI_UNROLLED
        for (int m = 0; m < side / down; ++m) {
          if (adds && row_of(t) + m * down < rows_) old[m] = out[m * down];
        }
        KARI_UNROLLED
        for (int m = 0; m < side / down; ++m) {
          if (row_of(t) + m * down < rows_) out[m * down] = old[m] + factor * sums_[t].at[m][n];
        }
      }
    });
  }

 private:
  static constexpr int pitch = TeamScratch::pitch;
  static constexpr int down = 8;  // the members form a rectangle of these sides
  static constexpr int across = team_members / down;

  struct Sums {
    double at[side / down][side / across];
  };

  // Neighbouring members share a column of x or of y, which halves the passes through the banks.
  KARI_INLINE static int row_of(int t) { return (t & 1) + (t >> 1 & 6); }
  KARI_INLINE static int col_of(int t) { return (t >> 1 & 1) + (t >> 4 << 1); }

  template <int m, int n>
  KARI_INLINE static void add_products(Sums& sums, const double* x, const double* y, int depth) {
    KARI_ROLLED
    for (int first = 0; first < depth; first += 4) {
      KARI_UNROLLED
      for (int half = 0; half < 2; ++half) {
        const int k = first + 2 * half;
        Pair left[m];
        KARI_UNROLLED
        for (int i = 0; i < m; ++i) left[i] = Pair::load(x + i * down * pitch + k);
        KARI_UNROLLED
        for (int j = 0; j < n; ++j) {
          const Pair right = Pair::load(y + j * across * pitch + k);
          KARI_UNROLLED
          for (int i = 0; i < m; ++i) sums.at[i][j] += left[i].first * right.first;
          KARI_UNROLLED
          for (int i = 0; i < m; ++i) sums.at[i][j] += left[i].second * right.second;
        }
      }
    }
  }

  TeamWorker worker_;
  int rows_;
  int cols_;
  PerMember<Sums> sums_;
};

/// Up to 32 lines of a matrix, as a Patch wants them: entry k of line i is at[i apart + k along].
struct Lines {
  const double* at;
  int count;
  int depth;
  int apart;
  int along;
};

/// A member's share of such lines on their way into scratch, where there are at most 8 n of at most
/// 8 n entries. All its loads are issued before the first is needed.
template <int n>
class Staged {
 public:
  static constexpr int members = 64;

  /// Neighbouring members follow whichever index is contiguous.
  KARI_INLINE Staged(int t, const Lines& lines)
      : line_(lines.along == 1 ? t >> 3 : t & 7), entry_(lines.along == 1 ? t & 7 : t >> 3) {
    KARI_UNROLLED
    for (int i = 0; i < n; ++i) {
      const double* line =
          in_device_memory(lines.at) + smaller(line_ + 8 * i, lines.count - 1) * lines.apart;
      KARI_UNROLLED
      for (int k = 0; k < n; ++k) {
        values_[i][k] = entry_ + 8 * k < lines.depth ? line[(entry_ + 8 * k) * lines.along] : 0;
      }
    }
  }

  KARI_INLINE void store(double* to) const {
    to += line_ * TeamScratch::pitch + entry_;
    KARI_UNROLLED
    for (int i = 0; i < n; ++i) {
      KARI_UNROLLED
      for (int k = 0; k < n; ++k) to[8 * i * TeamScratch::pitch + 8 * k] = values_[i][k];
    }
  }

 private:
  int line_;
  int entry_;
  double values_[n][n];
};

/// Brings lines into both squares of scratch, with zeros up to a multiple of 8 entries.
KARI_INLINE void stage(TeamWorker worker, const Lines& x, const Lines& y) {
  const int most = larger(larger(x.count, x.depth), larger(y.count, y.depth));
  with_constant<TeamScratch::side / 8>(divide_up<unsigned>(most, 8), [&](auto constant) {
    using Share = Staged<decltype(constant)::value>;
    worker.all([&](int t) {
      if (team_members > Share::members && t >= Share::members) return;
      const Share left(t, x), right(t, y);
      left.store(worker.scratch().x());
      right.store(worker.scratch().y());
    });
  });
}

}  // namespace kari::detail
