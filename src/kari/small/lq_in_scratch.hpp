#pragma once

#include <cstring>

#include "kari/small/matrix.hpp"

namespace kari::detail {

/// pivoted_lq() for a team, where the rows of X and the columns of Q fit its scratch. A member
/// takes a row.
class ScratchLq {
 public:
  /// `both` says whether Q is to be orthonormal to rounding.
  KARI_INLINE ScratchLq(TeamWorker worker, Small X, Small Q, bool both, int known)
      : worker_(worker),
        X_(X),
        Q_(Q),
        both_(both),
        known_(known),
        most_(smaller(known + X.rows(), X.cols())),
        length_((X.cols() + 3) & ~3),
        pitch_(length_ + 2),
        keyed_((X.rows() + 7) & ~7) {}

  KARI_INLINE bool fits() const {
    return X_.rows() > 0 && X_.rows() <= most_rows && (!both_ || most_ <= TeamScratch::side) &&
           X_.cols() < TeamScratch::entries &&
           rows_start() + (X_.rows() + (both_ ? most_ : 0)) * pitch_ <= TeamScratch::entries;
  }

  /// Returns the columns of Q.
  KARI_INLINE int operator()(double threshold, Small L) const {
    worker_.all([&](int t) {
      stage(t, X_.data(), X_.rows(), 1, X_.stride(), row(0));
      if (both_) stage(t, Q_.data(), known_, Q_.stride(), 1, direction(0));
    });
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
      double scale = 1 / math::sqrt(length);
      if (both_ && !reorthogonalize(k, row(best), scale)) break;
      const double* q = both_ ? direction(k) : row(best);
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

  // Scratch holds the overlaps; two sets of lengths and of keys, which take turns; X; and Q.
  KARI_INLINE double* overlaps() const { return worker_.scratch().values; }
  KARI_INLINE double* lengths(int k) const {
    return overlaps() + TeamScratch::side + (k & 1) * keyed_;
  }
  KARI_INLINE int* keys(int k) const {
    return reinterpret_cast<int*>(worker_.scratch().values + TeamScratch::side + 2 * keyed_) +
           (k & 1) * keyed_;
  }
  KARI_INLINE int rows_start() const { return TeamScratch::side + 3 * keyed_; }
  KARI_INLINE double* row(int i) const { return overlaps() + rows_start() + i * pitch_; }
  KARI_INLINE double* direction(int k) const { return row(X_.rows() + k); }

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

  /// Line i of `to` gets the entries from[i apart + j along], and zeros after them.
  KARI_INLINE void stage(int t, const double* from, int count, int apart, int along,
                         double* to) const {
    constexpr int batch = 6, step = team_members / 16;
    KARI_ROLLED
    for (int i = t & 15; i < count; i += 16) {
      KARI_ROLLED
      for (int first = t >> 4; first < length_; first += batch * step) {
        double values[batch];
        KARI_UNROLLED
        for (int u = 0; u < batch; ++u) {
          values[u] =
              first + u * step < X_.cols() ? from[i * apart + (first + u * step) * along] : 0;
        }
        KARI_UNROLLED
        for (int u = 0; u < batch; ++u) {
          if (first + u * step < length_) to[i * pitch_ + first + u * step] = values[u];
        }
      }
    }
  }

  KARI_INLINE double dot(const double* x, const double* y) const {
    double sums[4] = {};
    KARI_ROLLED
    for (int j = 0; j < length_; j += 4) {
      const Pair a = Pair::load(x + j), b = Pair::load(y + j), c = Pair::load(x + j + 2),
                 d = Pair::load(y + j + 2);
      sums[0] += a.first * b.first;
      sums[1] += a.second * b.second;
      sums[2] += c.first * d.first;
      sums[3] += c.second * d.second;
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  /// x -= amount y. Returns the squared length that is left.
  KARI_INLINE double subtract(double* x, double amount, const double* y) const {
    double even = 0, odd = 0;
    KARI_ROLLED
    for (int j = 0; j < length_; j += 4) {
      const Pair a = Pair::load(x + j), b = Pair::load(y + j), c = Pair::load(x + j + 2),
                 d = Pair::load(y + j + 2);
      const Pair low{a.first - amount * b.first, a.second - amount * b.second},
          high{c.first - amount * d.first, c.second - amount * d.second};
      low.store(x + j);
      high.store(x + j + 2);
      even += low.first * low.first;
      odd += low.second * low.second;
      even += high.first * high.first;
      odd += high.second * high.second;
    }
    return even + odd;
  }

  /// Direction k becomes the unit vector scale x, made orthogonal to those before it. `scale` then
  /// is
  /// 1. Returns false if that leaves only rounding errors.
  KARI_INLINE bool reorthogonalize(int k, const double* x, double& scale) const {
    double* const q = direction(k);
    for (double size = 0; size < 0.7; x = q) {
      worker_.members([&](int t) {
        if (t < k) overlaps()[t] = dot(direction(t), x);
      });
      worker_.each(length_, [&](int j) {
        double entry = x[j];
        for (int l = 0; l < k; ++l) entry -= overlaps()[l] * direction(l)[j];
        q[j] = scale * entry;
      });
      size = math::sqrt(dot(q, q));
      if (!(size > 1e-10)) return false;
      worker_.each(length_, [&](int j) { q[j] *= 1 / size; });
      scale = 1;
    }
    return true;
  }

  TeamWorker worker_;
  Small X_;
  Small Q_;
  bool both_;
  int known_;
  int most_;
  int length_;  // of a row, with zeros up to a multiple of 4
  int pitch_;
  int keyed_;  // the rows, up to a multiple of 8
};

}  // namespace kari::detail
