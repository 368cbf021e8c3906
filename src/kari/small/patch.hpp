#pragma once

#include "kari/small/matrix.hpp"

namespace kari::detail {

/// A team's sums for up to `side` × `side` products of columns in its scratch: those of x with
/// those of y. They stay in registers, so a member reads each operand for several products.
template <int side = TeamScratch::side>
class Patch {
 public:
  KARI_INLINE Patch(TeamWorker worker, int rows, int cols)
      : worker_(worker), rows_(rows), cols_(cols) {
    worker.members([&](int t) { sums_[t] = {}; });
  }

  /// The columns have `depth` entries, and their products are zero from there to a multiple of 4.
  /// It has no barrier.
  KARI_INLINE void add(const double* x, const double* y, int depth) {
    with_constant<most_m>(divide_up<unsigned>(rows_, down), [&](auto m) {
      with_constant<most_n>(divide_up<unsigned>(cols_, across), [&](auto n) {
        add_products<decltype(m)::value, decltype(n)::value>(x, y, depth);
      });
    });
  }

  /// The same where the patch is nearly full, which spares the choice of a loop.
  KARI_INLINE void add_all(const double* x, const double* y, int depth) {
    add_products<most_m, most_n>(x, y, depth);
  }

  /// out(i, j) = factor sum, or out(i, j) += that, where column(j) points at out(0, j), or is null
  /// for a column that is not wanted. It has no barrier.
  template <class Column>
  KARI_INLINE void store(const Column& column, double factor, bool adds) {
    worker_.members([&](int t) {
      KARI_UNROLLED
      for (int n = 0; n < most_n; ++n) {
        if (col_of(t) + n * across >= cols_) break;
        double* out = column(col_of(t) + n * across);
        if (out == nullptr) continue;
        out += row_of(t);
        double results[most_m];
        KARI_UNROLLED
        for (int m = 0; m < most_m; ++m) results[m] = factor * sums_[t].at[m][n];
        if (adds) {
          double old[most_m] = {};
          KARI_UNROLLED
          for (int m = 0; m < most_m; ++m) {
            if (row_of(t) + m * down < rows_) old[m] = out[m * down];
          }
          KARI_UNROLLED
          for (int m = 0; m < most_m; ++m) results[m] += old[m];
        }
        KARI_UNROLLED
        for (int m = 0; m < most_m; ++m) {
          if (row_of(t) + m * down < rows_) out[m * down] = results[m];
        }
      }
    });
  }

 private:
  static constexpr int pitch = TeamScratch::pitch;
  static constexpr int down = 8;  // the members form a rectangle of these sides
  static constexpr int across = team_members / down;
  static constexpr int most_m = divide_up(side, down);
  static constexpr int most_n = divide_up(side, across);

  struct Sums {
    double at[most_m][most_n];
  };

  // Neighbouring members share a column of x or of y, which halves the passes through the banks.
  KARI_INLINE static int row_of(int t) { return (t & 1) + (t >> 1 & 6); }
  KARI_INLINE static int col_of(int t) { return (t >> 1 & 1) + (t >> 4 << 1); }

  template <int m, int n>
  KARI_INLINE void add_products(const double* all_x, const double* all_y, int depth) {
    worker_.members([&](int t) {
      const double *x = all_x + row_of(t) * pitch, *y = all_y + col_of(t) * pitch;
      Sums& sums = sums_[t];

      KARI_ROLLED
      for (const double* end = x + depth; x < end; x += 4, y += 4) {
        KARI_UNROLLED
        for (int k = 0; k < 4; k += 2) {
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
    });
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
      : line_(lines.along == 1 ? t >> 3 : t & 7),
        entry_(lines.along == 1 ? t & 7 : t >> 3),
        depth_(lines.depth) {
    KARI_UNROLLED
    for (int i = 0; i < n; ++i) {
      const double* line = lines.at + smaller(line_ + 8 * i, lines.count - 1) * lines.apart;
      KARI_UNROLLED
      for (int k = 0; k < n; ++k) {
        values_[i][k] = line[smaller(entry_ + 8 * k, lines.depth - 1) * lines.along];
      }
    }
  }

  /// Past the end of a line come zeros, or else copies of its last entry.
  KARI_INLINE void store(double* to, bool with_zeros) const {
    to += line_ * TeamScratch::pitch + entry_;
    KARI_UNROLLED
    for (int i = 0; i < n; ++i) {
      KARI_UNROLLED
      for (int k = 0; k < n; ++k)
        to[8 * i * TeamScratch::pitch + 8 * k] =
            !with_zeros || entry_ + 8 * k < depth_ ? values_[i][k] : 0;
    }
  }

 private:
  int line_;
  int entry_;
  int depth_;
  double values_[n][n];
};

/// Brings up to `side` lines of as many entries into each square of scratch. Those of x end in
/// zeros.
template <int side>
KARI_INLINE void stage(TeamWorker worker, const Lines& x, const Lines& y) {
  using Share = Staged<side / 8>;
  worker.all([&](int t) {
    if (team_members > Share::members && t >= Share::members) return;
    const Share left(t, x), right(t, y);
    left.store(worker.scratch().x(), true);
    right.store(worker.scratch().y(), false);
  });
}

}  // namespace kari::detail
