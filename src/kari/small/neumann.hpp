#pragma once

#include "kari/base/per_axis.hpp"
#include "kari/small/algebra.hpp"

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
  KARI_ROUTINE bool prepare(Worker worker, const PerAxis<SmallMatrix>& D, double weight,
                            Arena arena) {
    size_ = 1;
    for (const SmallMatrix one : D) {
      const double size = math::fabs(weight) * row_norm(worker, one);
      if (!(size < stiffest)) return false;
      size_ += size;
    }
    inverse_size_ = 1;
    KARI_ROLLED
    for (int axis = 0; axis < D.size(); ++axis) {
      const SmallMatrix own = memory_[axis], R = square_of(own, 0), P = square_of(own, 1),
                        length = lengths_of(own);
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
  KARI_ROUTINE bool solve(Worker worker, SmallMatrix X, double tolerance, Arena arena) const {
    constexpr int most_terms = 14;
    const SmallMatrix half = arena.take(X.rows(), X.cols()), T = arena.take(X.rows(), X.cols()),
                      sum = arena.take(X.rows(), X.cols());
    const double allowed = tolerance * norm(worker, X);
    const SmallMatrix first = memory_[0], second = memory_[1];
    double last = infinity;
    KARI_ROLLED
    for (int k = 0; k < most_terms; ++k) {
      multiply(worker, half, square_of(first, smaller(k, 1)), k == 0 ? X : T);
      multiply(worker, T, half, square_of(second, smaller(k, 1)), Right::transposed);
      const double left = add_term(worker, sum, k > 0, T, lengths_of(first), lengths_of(second));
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
  /// sum = T, or sum += T. Returns the bound ‖A T Bᵀ‖ ≤ Σ |T(i, j)| ‖A(:, i)‖ ‖B(:, j)‖
  template <class Worker>
  KARI_INLINE static double add_term(Worker worker, SmallMatrix sum, bool adds, SmallMatrix T,
                                     SmallMatrix a, SmallMatrix b) {
    count_work(worker, Cost::of(3 * T.entries(), 3 * T.entries()));
    // Every `step`-th column from `first` on, in the rows from i on.
    const auto part = [&](auto rows, int i, int first, int step) KARI_INLINED {
      using Rows = decltype(rows);
      constexpr int in_flight = is_team<Worker> ? 3 : 1;
      Rows bound = 0.0;
      KARI_ROLLED
      for (; first < T.cols(); first += in_flight * step) {
        Rows terms[in_flight], sums[in_flight];
        KARI_UNROLL
        for (int u = 0; u < in_flight; ++u) {
          const int j = first + u * step < T.cols() ? first + u * step : first;
          terms[u] = Rows::load(&T(i, j));
          sums[u] = adds ? Rows::load(&sum(i, j)) + terms[u] : terms[u];
          bound += magnitude(terms[u]) * (j == first + u * step ? b(j) : 0);
        }
        KARI_UNROLL
        for (int u = 0; u < in_flight; ++u) {
          if (first + u * step < T.cols()) sums[u].store(&sum(i, first + u * step));
        }
      }
      return (bound * Rows::load(&a(i))).sum();
    };
    if constexpr (is_team<Worker>) {
      constexpr int step = team_members / 16;
      return sum_of(worker, T.rows() * step,
                    [&](int k) { return part(OneLane(), k / step, k % step, step); });
    } else {
      double total = 0;
      each_row_block(worker, T.rows(), [&](auto rows, int i) { total += part(rows, i, 0, 1); });
      return total;
    }
  }

  // An axis keeps (I + A)⁻¹, P, and the lengths of the columns of A.
  KARI_INLINE static SmallMatrix square_of(SmallMatrix own, int which) {
    return own.columns(which * own.rows(), own.rows());
  }
  KARI_INLINE static SmallMatrix lengths_of(SmallMatrix own) {
    return own.columns(2 * own.rows(), 1);
  }

  PerAxis<SmallMatrix> memory_;
  double size_ = 0;
  double inverse_size_ = 0;
};

}  // namespace kari::detail
