#pragma once

#include "kari/base/per_axis.hpp"
#include "kari/small/invert.hpp"
#include "kari/small/multiply.hpp"

namespace kari::detail {

/// Solves X + A X + X Bᵀ = C where A and B are mild, by the approximate factorisation
/// (I + A) X (I + B)ᵀ = C + A X Bᵀ. That gives X = Σ Tₖ, with
///
///     T₀ = (I + A)⁻¹ C (I + B)⁻ᵀ,   Tₖ₊₁ = P Tₖ Qᵀ,   P = I - (I + A)⁻¹,   Q = I - (I + B)⁻¹
///
/// After a term T the residual is exactly A T Bᵀ. A smooth solution needs few terms, which cost
/// less than the powers of Smith's series.
class Neumann {
 public:
  /// Above this norm of A or B, it is not worth trying.
  static constexpr double stiffest = 40;

  /// What it takes of an arena, in units of r² entries.
  static constexpr int squares = 8;

  KARI_INLINE Neumann(int rows, int cols, Arena& arena)
      : memory_(arena.take(rows, 2 * rows + 1), arena.take(cols, 2 * cols + 1)) {}

  /// A and B are weight D for each axis's D. Returns false if they are not mild.
  template <class Worker>
  KARI_ROUTINE bool prepare(Worker worker, const PerAxis<Small>& D, double weight, Arena arena) {
    size_ = 1;
    for (const Small own : D) {
      const double size = math::fabs(weight) * row_norm(worker, own);
      if (!(size < stiffest)) return false;
      size_ += size;
    }
    inverse_size_ = 1;
    KARI_ROLLED
    for (int axis = 0; axis < D.size(); ++axis) {
      const Small R = inverse(axis), P = ratio(axis), length = lengths(axis);
      assign(worker, R, weight, D[axis]);
      fill(worker, length,
           [&](int j, int) { return math::sqrt(dot<typename Worker::Lanes>(R, j, R, j)); });
      worker.each(R.rows(), [&](int i) { R(i, i) += 1; });
      invert(worker, R, arena);
      inverse_size_ *= row_norm(worker, R);
      assign(worker, P, -1, R);
      worker.each(R.rows(), [&](int i) { P(i, i) += 1; });
    }
    return inverse_size_ < 16;
  }

  /// X replaces C. Returns false, with C as it was, if the terms shrink too slowly.
  template <class Worker>
  KARI_ROUTINE bool solve(Worker worker, Small X, double tolerance, Arena arena) const {
    constexpr int most_terms = 14;
    const Small half = arena.take(X.rows(), X.cols()), T = arena.take(X.rows(), X.cols()),
                sum = arena.take(X.rows(), X.cols());
    const double allowed = tolerance * norm(worker, X);
    double last = infinity;
    KARI_ROLLED
    for (int k = 0; k < most_terms; ++k) {
      multiply(worker, half, k == 0 ? inverse(0) : ratio(0), k == 0 ? X : T);
      multiply(worker, T, half, k == 0 ? inverse(1) : ratio(1), Right::transposed);
      k == 0 ? assign(worker, sum, 1, T) : add(worker, sum, 1, T);
      const double left = residual_bound(worker, T);
      if (left <= allowed) {
        assign(worker, X, 1, sum);
        return true;
      }
      if (!(left < 0.6 * last)) break;
      last = left;
    }
    return false;
  }

  // About the norms of the equation and of its inverse.
  KARI_INLINE double size() const { return size_; }
  KARI_INLINE double inverse_size() const { return inverse_size_; }

 private:
  /// ‖A T Bᵀ‖ ≤ Σ |T(i, j)| ‖A(:, i)‖ ‖B(:, j)‖
  template <class Worker>
  KARI_INLINE double residual_bound(Worker worker, Small T) const {
    using Lanes = typename Worker::Lanes;
    const Small a = lengths(0), b = lengths(1);
    count_work(worker, Cost::of(2 * T.entries(), T.entries()));
    return sum_of(worker, packs(worker, T), [&](int pack) {
      const int i = pack * Lanes::width;
      Lanes sum = 0.0;
      for (int j = 0; j < T.cols(); ++j) sum += magnitude(Lanes::load(&T(i, j))) * b(j);
      return (sum * Lanes::load(&a(i))).sum();
    });
  }

  KARI_INLINE Small inverse(int axis) const {
    return memory_[axis].columns(0, memory_[axis].rows());
  }
  KARI_INLINE Small ratio(int axis) const {
    return memory_[axis].columns(memory_[axis].rows(), memory_[axis].rows());
  }
  KARI_INLINE Small lengths(int axis) const {
    return memory_[axis].columns(2 * memory_[axis].rows(), 1);
  }

  PerAxis<Small> memory_;
  double size_ = 0;
  double inverse_size_ = 0;
};

}  // namespace kari::detail
