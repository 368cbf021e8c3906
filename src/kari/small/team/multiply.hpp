#pragma once

#include "kari/small/team/patch.hpp"

namespace kari::detail {

/// Up to 32 vectors of a matrix, as a Patch wants them: entry k of vector i is at[i apart + k
/// along].
struct Vectors {
  const double* at;
  int count;
  int depth;
  int apart;
  int along;
};

/// A member's share of such vectors on their way into scratch, where there are at most 8 n of at
/// most 8 n entries. All its loads are issued before the first is needed.
template <int n>
class Staged {
 public:
  static constexpr int members = 64;

  /// Neighbouring members follow whichever index is contiguous.
  KARI_INLINE Staged(int t, const Vectors& vectors)
      : vector_(vectors.along == 1 ? t >> 3 : t & 7),
        entry_(vectors.along == 1 ? t & 7 : t >> 3),
        depth_(vectors.depth) {
    KARI_UNROLLED
    for (int i = 0; i < n; ++i) {
      const double* run = vectors.at + smaller(vector_ + 8 * i, vectors.count - 1) * vectors.apart;
      KARI_UNROLLED
      for (int k = 0; k < n; ++k) {
        values_[i][k] = run[smaller(entry_ + 8 * k, vectors.depth - 1) * vectors.along];
      }
    }
  }

  /// Past the end of a vector come zeros, or else copies of its last entry.
  KARI_INLINE void store(double* to, bool with_zeros) const {
    to += vector_ * TeamScratch::pitch + entry_;
    KARI_UNROLLED
    for (int i = 0; i < n; ++i) {
      KARI_UNROLLED
      for (int k = 0; k < n; ++k)
        to[8 * i * TeamScratch::pitch + 8 * k] =
            !with_zeros || entry_ + 8 * k < depth_ ? values_[i][k] : 0;
    }
  }

 private:
  int vector_;
  int entry_;
  int depth_;
  double values_[n][n];
};

/// Brings up to `side` vectors of as many entries into each square of scratch. Those of x end in
/// zeros.
template <int side>
KARI_INLINE void stage(TeamWorker worker, const Vectors& x, const Vectors& y) {
  using Share = Staged<side / 8>;
  worker.all([&](int t) {
    if (team_members > Share::members && t >= Share::members) return;
    const Share left(t, x), right(t, y);
    left.store(worker.scratch().x(), true);
    right.store(worker.scratch().y(), false);
  });
}

/// For a team: c(i, j) = factor Σₖ left(i, k) right(j, k), or c += that.
KARI_INLINE void multiply_in_scratch(TeamWorker worker, SmallMatrix c, const Vectors& left,
                                     const Vectors& right, double factor, bool accumulate) {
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
  const auto part = [](const Vectors& all, int first, int k) -> Vectors {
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

}  // namespace kari::detail
