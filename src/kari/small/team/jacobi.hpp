#pragma once

#include "kari/small/matrix.hpp"
#include "kari/small/rotation.hpp"

namespace kari::detail {

/// rotate_apart() for a team, in its scratch. Eight members share a pair of columns.
class ScratchJacobi {
 public:
  KARI_INLINE static bool fits(SmallMatrix U, SmallMatrix V) {
    return U.cols() <= most_cols && larger(U.rows(), V.rows()) <= side;
  }

  KARI_INLINE ScratchJacobi(TeamWorker worker, int count) : worker_(worker), count_(count) {}

  /// Returns the sweeps.
  KARI_INLINE int operator()(SmallMatrix U, SmallMatrix V) const {
    TeamScratch& scratch = worker_.scratch();
    worker_.each(side, count_, [&](int i, int j) {
      const double u = U(smaller(i, U.rows() - 1), j), v = V(smaller(i, V.rows() - 1), j);
      scratch.x(j)[i] = i < U.rows() ? u : 0;
      scratch.y(j)[i] = i < V.rows() ? v : 0;
    });
    int sweeps = 1;
    while (sweep() && sweeps < max_jacobi_sweeps) ++sweeps;
    worker_.each(side, count_, [&](int i, int j) {
      if (i < U.rows()) U(i, j) = scratch.x(j)[i];
      if (i < V.rows()) V(i, j) = scratch.y(j)[i];
    });
    return sweeps;
  }

 private:
  static constexpr int side = TeamScratch::side;
  static constexpr int most_cols = 24;  // the rest of scratch holds partial sums, lengths and flags
  static constexpr int sharing = 8;
  static_assert((side - most_cols) * TeamScratch::pitch >= team_members);

  /// A member's four rows of a column.
  struct Rows {
    Pair low;
    Pair high;

    KARI_INLINE static Rows load(const double* from) {
      return {Pair::load(from), Pair::load(from + side / 2)};
    }
    KARI_INLINE double dot(const Rows& other) const {
      return (low.first * other.low.first + low.second * other.low.second) +
             (high.first * other.high.first + high.second * other.high.second);
    }
  };

  KARI_INLINE static void turn(double* x, double* y, const Rotation& by) {
    const Rows p = Rows::load(x), q = Rows::load(y);
    const auto mix = [](double a, Pair u, double b, Pair v) {
      return Pair{a * u.first + b * v.first, a * u.second + b * v.second};
    };
    mix(by.cosine, p.low, -by.sine, q.low).store(x);
    mix(by.cosine, p.high, -by.sine, q.high).store(x + side / 2);
    mix(by.sine, p.low, by.cosine, q.low).store(y);
    mix(by.sine, p.high, by.cosine, q.high).store(y + side / 2);
  }

  /// Returns whether another must follow.
  KARI_INLINE bool sweep() const {
    TeamScratch& scratch = worker_.scratch();
    double *const partial = scratch.x(most_cols), *const lengths = scratch.y(most_cols),
                  *const moved = scratch.y(most_cols + 1);
    worker_.each(count_, [&](int j) {
      lengths[j] = sum_of(SimdWorker(), sharing, [&](int part) {
        const Rows own = Rows::load(scratch.x(j) + 2 * part);
        return own.dot(own);
      });
      moved[j] = 0;
    });
    PerMember<Pair> before;  // the pair's squared lengths
    KARI_ROLLED
    for (int round = 1; round <= 2 * count_ - 3; ++round) {
      const int end = (round + 1) / 2;
      KARI_ROLLED
      for (int first = larger(0, round - count_ + 1); first < end;
           first += team_members / sharing) {
        const auto each_pair = [&](const auto& body) {
          worker_.members([&](int t) {
            if (const int i = first + t / sharing; i < end)
              body(t, i, round - i, 2 * (t % sharing));
          });
          worker_.barrier();
        };
        each_pair([&](int t, int i, int j, int row) {
          partial[t] = Rows::load(scratch.x(i) + row).dot(Rows::load(scratch.x(j) + row));
          before[t] = {lengths[i], lengths[j]};
        });
        each_pair([&](int t, int i, int j, int row) {
          const double* parts = partial + t - t % sharing;
          const Pair a = Pair::load(parts), b = Pair::load(parts + 2), c = Pair::load(parts + 4),
                     d = Pair::load(parts + 6);
          const Rotation by(before[t].first, before[t].second,
                            ((a.first + a.second) + (b.first + b.second)) +
                                ((c.first + c.second) + (d.first + d.second)));
          if (by.sine == 0) return;
          turn(scratch.x(i) + row, scratch.x(j) + row, by);
          turn(scratch.y(i) + row, scratch.y(j) + row, by);
          if (row > 0) return;
          lengths[i] = before[t].first - by.shift;
          lengths[j] = before[t].second + by.shift;
          if (by.large) moved[i] = 1;
        });
      }
    }
    return most_of(SimdWorker(), count_, [&](int j) { return moved[j]; }) > 0;
  }

  TeamWorker worker_;
  int count_;
};

}  // namespace kari::detail
