#pragma once

#include <cstring>

#include "kari/small/matrix.hpp"

namespace kari::detail {

/// pivoted_lq() for a team, where X fits its scratch. A member
/// takes a row.
class ScratchLq {
 public:
  /// `both` says whether Q is to be orthonormal to rounding.
  KARI_INLINE ScratchLq(TeamWorker worker, SmallMatrix X, SmallMatrix Q, bool both, int known)
      : worker_(worker),
        X_(X),
        Q_(Q),
        both_(both),
        known_(known),
        most_(smaller(known + X.rows(), X.cols())),
        length_((X.cols() + 7) & ~7),
        pitch_(length_ + 2),
        keyed_((X.rows() + 7) & ~7) {}

  KARI_INLINE bool fits() const {
    return X_.rows() > 0 && X_.rows() <= most_rows && (!both_ || most_ <= team_members) &&
           X_.cols() < TeamScratch::entries &&
           rows_start() + (X_.rows() + 1) * pitch_ <= TeamScratch::entries;
  }

  /// Returns the columns of Q.
  KARI_INLINE int operator()(double threshold, SmallMatrix L) const {
    worker_.all([&](int t) { stage(t); });
    worker_.members([&](int t) {
      for (int i = t; i < keyed_; i += team_members) {
        note_length(known_, i, i < X_.rows() ? dot(row(i), row(i)) : 0);
        keys(known_ + 1)[i] = 0;
      }
    });
    int k = known_;
    KARI_ROLLED
    for (; k < most_; ++k) {
      worker_.barrier();
      const int best = longest(k);
      const double length = lengths(k)[best];
      if (!(length > threshold * threshold)) break;
      const double inverse = 1 / math::sqrt(length), scale = both_ ? 1 : inverse;
      if (both_ && !reorthogonalize(k, row(best), inverse)) break;
      const double* q = both_ ? direction() : row(best);
      worker_.members([&](int t) {
        for (int j = team_members - 1 - t; j < X_.cols(); j += team_members)
          Q_(j, k) = scale * q[j];
        for (int i = t; i < X_.rows(); i += team_members) {
          // A row that was chosen has no length. What rounding leaves of it must not count again.
          const double part = lengths(k)[i] > 0 ? scale * dot(row(i), q) : 0;
          L(i, k - known_) = part;
          note_length(k + 1, i,
                      i == best || lengths(k)[i] == 0 ? 0 : subtract(row(i), part * scale, q));
        }
      });
    }
    worker_.barrier();
    return k;
  }

 private:
  static constexpr int most_rows = 128;

  // Scratch holds the overlaps; two sets of lengths and of keys, which take turns; X; and the
  // newest column of Q.
  KARI_INLINE double* overlaps() const { return worker_.scratch().values; }
  KARI_INLINE double* lengths(int k) const { return overlaps() + team_members + (k & 1) * keyed_; }
  KARI_INLINE int* keys(int k) const {
    return reinterpret_cast<int*>(worker_.scratch().values + team_members + 2 * keyed_) +
           (k & 1) * keyed_;
  }
  KARI_INLINE int rows_start() const { return team_members + 3 * keyed_; }
  KARI_INLINE double* row(int i) const { return overlaps() + rows_start() + i * pitch_; }
  KARI_INLINE double* direction() const { return row(X_.rows()); }

  /// A key is the leading bits of a length, and then its place. Integers are quick to compare, and
  /// any row within a thousandth of the longest is as good a pivot.
  KARI_INLINE void note_length(int k, int i, double length) const {
    std::int64_t bits = 0;
    memcpy(&bits, &length, sizeof bits);
    lengths(k)[i] = length;
    keys(k)[i] = length > 0 ? (static_cast<int>(bits >> 32) & -most_rows) | (most_rows - 1 - i) : 0;
  }

  KARI_INLINE int longest(int k) const {
    struct alignas(16) Four {
      int keys[4];
      KARI_INLINE int most() const {
        return larger(larger(keys[0], keys[1]), larger(keys[2], keys[3]));
      }
    };
    int most = most_rows - 1;
    KARI_ROLLED
    for (int i = 0; i < keyed_; i += 8) {
      const Four low = *reinterpret_cast<const Four*>(keys(k) + i),
                 high = *reinterpret_cast<const Four*>(keys(k) + i + 4);
      most = larger(most, larger(low.most(), high.most()));
    }
    return most_rows - 1 - (most & (most_rows - 1));
  }

  KARI_INLINE void stage(int t) const {
    constexpr int step = team_members / 16, in_flight = divide_up(8, step);
    KARI_ROLLED
    for (int first = t >> 4; first < length_; first += in_flight * step) {
      KARI_ROLLED
      for (int top = t & 15; top < X_.rows(); top += 32) {
        double values[2 * in_flight];
        KARI_UNROLLED
        for (int e = 0; e < 2 * in_flight; ++e) {
          values[e] = X_(smaller(top + e % 2 * 16, X_.rows() - 1),
                         smaller(first + e / 2 * step, X_.cols() - 1));
        }
        KARI_UNROLLED
        for (int e = 0; e < 2 * in_flight; ++e) {
          const int i = top + e % 2 * 16, j = first + e / 2 * step;
          if (i < X_.rows()) row(i)[j] = j < X_.cols() ? values[e] : 0;
        }
      }
    }
  }

  KARI_INLINE double dot(const double* x, const double* y) const {
    double sums[4] = {};
    KARI_ROLLED
    for (const double* end = x + length_; x < end; x += 8, y += 8) {
      KARI_UNROLLED
      for (int j = 0; j < 8; j += 2) {
        const Pair a = Pair::load(x + j), b = Pair::load(y + j);
        sums[j % 4] += a.first * b.first;
        sums[j % 4 + 1] += a.second * b.second;
      }
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  /// x -= amount y. Returns the squared length that is left.
  KARI_INLINE double subtract(double* x, double amount, const double* y) const {
    double even = 0, odd = 0;
    KARI_ROLLED
    for (const double* end = x + length_; x < end; x += 8, y += 8) {
      Pair left[4];
      KARI_UNROLLED
      for (int j = 0; j < 4; ++j) {
        const Pair a = Pair::load(x + 2 * j), b = Pair::load(y + 2 * j);
        left[j] = {a.first - amount * b.first, a.second - amount * b.second};
      }
      KARI_UNROLLED
      for (int j = 0; j < 4; ++j) {
        left[j].store(x + 2 * j);
        even += square(left[j].first);
        odd += square(left[j].second);
      }
    }
    return even + odd;
  }

  /// The direction becomes the unit vector scale x, made orthogonal to the first k columns of Q.
  /// Returns false if that leaves only rounding errors.
  KARI_INLINE bool reorthogonalize(int k, const double* x, double scale) const {
    double* const q = direction();
    for (;; x = q) {
      worker_.members([&](int t) {
        if (t < k) overlaps()[t] = scale * against(&Q_(0, t), 1, x, X_.cols());
      });
      worker_.barrier();
      double lost = 0;
      for (int l = 0; l < k; ++l) lost += square(overlaps()[l]);
      // Then Pythagoras gives the new length to rounding.
      const bool little = lost < 0.25;
      const double factor = lost > epsilon && little ? 1 / math::sqrt(1 - lost) : 1;
      worker_.members([&](int t) {
        for (int j = t; j < length_; j += team_members) {
          q[j] = j < X_.cols()
                     ? factor * (scale * x[j] - against(&Q_(j, 0), Q_.stride(), overlaps(), k))
                     : 0;
        }
      });
      worker_.barrier();
      if (little) return true;
      const double size = math::sqrt(dot(q, q));
      if (!(size > 1e-10)) return false;
      scale = 1 / size;
    }
  }

  /// Σ entries[j step] weights[j], where the entries are in memory.
  KARI_INLINE static double against(const double* entries, int step, const double* weights,
                                    int count) {
    double sums[2] = {};
    int j = 0;
    KARI_ROLLED
    for (; j + 4 <= count; j += 4, entries += 4 * step) {
      const Pair low = Pair::load(weights + j), high = Pair::load(weights + j + 2);
      sums[0] += entries[0] * low.first + entries[2 * step] * high.first;
      sums[1] += entries[step] * low.second + entries[3 * step] * high.second;
    }
    KARI_ROLLED
    for (; j < count; ++j, entries += step) sums[0] += *entries * weights[j];
    return sums[0] + sums[1];
  }

  TeamWorker worker_;
  SmallMatrix X_;
  SmallMatrix Q_;
  bool both_;
  int known_;
  int most_;
  int length_;  // of a row, with zeros up to a multiple of 8
  int pitch_;
  int keyed_;  // the rows, up to a multiple of 8
};

}  // namespace kari::detail
