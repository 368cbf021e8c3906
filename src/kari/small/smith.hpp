#pragma once

#include "kari/base/per_axis.hpp"
#include "kari/base/tableau.hpp"
#include "kari/small/algebra.hpp"

namespace kari::detail {

/// Solves A X + X Bᵀ = C by products and two inverses, where A and B are stable.
///
/// With the Cayley transforms P = (A - p)(A + p)⁻¹ and Q of B alike, X = X₀ + P X Qᵀ, where
/// X₀ = 2p (A + p)⁻¹ C (B + p)⁻ᵀ. Smith's series sums that by squaring P and Q. The powers are
/// kept, so that a further right-hand side costs half.
class Smith {
 public:
  /// Enough for any equation that rounding leaves a few digits of.
  static constexpr int max_doublings = 26;

  KARI_INLINE Smith(int rows, int cols, Arena& arena)
      : powers_(arena.take(rows, rows * (max_doublings + 1)),
                arena.take(cols, cols * (max_doublings + 1))) {}

  /// A and B are pencil.shift / 2 + pencil.weight D for each axis's D, and `lowest` is about their
  /// least eigenvalue. Returns false if the series diverges.
  template <class Worker>
  KARI_ROUTINE bool prepare(Worker worker, const PerAxis<SmallMatrix>& D, Pencil pencil,
                            double lowest, double tolerance, Arena arena) {
    double mean = 1;
    size_ = 0;
    for (const SmallMatrix& own : D) {
      const double size = pencil.shift / 2 + math::fabs(pencil.weight) * row_norm(worker, own);
      mean *= math::sqrt(larger(size, lowest));
      size_ += size;
    }
    shift_ = larger(lowest, 0.7 * math::sqrt(lowest) * math::sqrt(mean));
    for (int axis = 0; axis < D.size(); ++axis) {
      const SmallMatrix R = matrix(axis, 0), P = matrix(axis, 1);
      assign(worker, R, pencil.weight / (2 * shift_), D[axis]);
      worker.each(R.rows(), [&](int i) { R(i, i) += 0.5 + pencil.shift / (4 * shift_); });
      invert(worker, R, arena);
      assign(worker, P, -1, R);
      worker.each(R.rows(), [&](int i) { P(i, i) += 1; });
    }
    const double entries = D[0].rows() * D[1].rows();
    SmallMatrix P = matrix(0, 1), Q = matrix(1, 1);
    transient_ = 1;
    for (doublings_ = 1;; ++doublings_) {
      // A true bound on the relative error. The last increment is none.
      const double left = squares(worker, P) * squares(worker, Q);
      if (left < tolerance) return true;
      if (!(left < 1e24) || doublings_ == max_doublings) return false;
      transient_ = larger(transient_, left / entries);
      multiply(worker, next(P), P, P);
      multiply(worker, next(Q), Q, Q);
      P = next(P);
      Q = next(Q);
    }
  }

  /// X replaces C.
  template <class Worker>
  KARI_ROUTINE void solve(Worker worker, SmallMatrix X, Arena arena) const {
    const SmallMatrix half = arena.take(X.rows(), X.cols());
    const int doublings = doublings_;
    SmallMatrix P = matrix(0, 0), Q = matrix(1, 0);
    double factor = 0.5 / shift_;
    KARI_ROLLED
    for (int k = 0; k <= doublings; ++k, P = next(P), Q = next(Q), factor = 1) {
      multiply(worker, half, P, X);
      multiply(worker, X, half, Q, Right::transposed, factor, k > 0);
    }
  }

  /// About the norm of A and B together.
  KARI_INLINE double size() const { return size_; }

  /// About the norm of the equation's inverse: the slowest mode decides the doublings, and
  /// matrices that are far from normal show in powers that grow before they shrink.
  KARI_INLINE double inverse_size() const {
    return static_cast<double>(1 << doublings_) * transient_ / (8 * shift_);
  }

 private:
  /// 2p (A + p)⁻¹, and then P, P², P⁴, ...
  KARI_INLINE SmallMatrix matrix(int axis, int index) const {
    const SmallMatrix& all = powers_[axis];
    return all.columns(index * all.rows(), all.rows());
  }

  KARI_INLINE static SmallMatrix next(SmallMatrix power) {
    return {
        Block(power.values().data() + power.stride() * power.cols(), power.stride(), power.cols()),
        power.rows()};
  }

  PerAxis<SmallMatrix> powers_;
  double shift_ = 0;
  double size_ = 0;
  double transient_ = 1;
  int doublings_ = 0;
};

}  // namespace kari::detail
