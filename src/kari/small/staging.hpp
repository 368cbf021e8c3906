#pragma once

#include "kari/small/matrix.hpp"

// Small matrices on their way into a team's scratch.
namespace kari::detail {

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
