#pragma once

#include "kari/small/core.hpp"

// Factorisations of small matrices. Those that reveal the rank stop at a threshold, so they cost
// the rank and not the size. native/ has the definitions.
namespace kari::detail {

/// order(k) is where the k-th smallest of sign times the values is.
template <class Worker>
KARI_TUNED void argsort(Worker worker, SmallMatrix values, double sign, SmallMatrix order);

enum class Trust { both, lower_only };

/// X ≈ L Qᵀ by Gram-Schmidt on the rows of X, longest first, until none exceeds the threshold. X
/// is consumed. The first `known` columns of Q are given, and X is orthogonal to them. Returns the
/// columns of Q.
template <class Worker>
KARI_TUNED int pivoted_lq(Worker worker, SmallMatrix X, double threshold, SmallMatrix L,
                          SmallMatrix Q, Arena arena, Trust trust = Trust::both, int known = 0);

/// Appends to the first `known` columns of Q the dominant directions of the rows of X, until each
/// row is within the threshold of their span. X is consumed. Returns the columns of Q.
template <class Worker>
KARI_TUNED int extend_frame(Worker worker, SmallMatrix Q, int known, SmallMatrix X,
                            double threshold, Arena arena);

/// The pivoted Cholesky factor of G = ZᵀZ, as far as it has pivots above `floor`, and for at most
/// as many as L has columns. Returns their number.
template <class Worker>
KARI_TUNED int pivoted_cholesky(Worker worker, SmallMatrix G, double floor, SmallMatrix L,
                                SmallMatrix pivots, Arena arena);

/// From that factor, the upper triangle T for which Z(:, pivots) T has orthonormal columns.
template <class Worker>
KARI_TUNED void whiten(Worker worker, SmallMatrix T, SmallMatrix L, SmallMatrix pivots);

/// X ≈ U diag(S) Vᵀ, without the singular values up to `threshold` times the largest. X must be
/// finite. Returns the rank, which is at least 1 unless X is empty.
template <class Worker>
KARI_TUNED int truncated_svd(Worker worker, SmallMatrix X, double threshold, SmallMatrix U,
                             SmallMatrix S, SmallMatrix V, Arena arena);

/// The real Schur form A = Q T Qᵀ. T is upper triangular but for blocks [a b; c a] with b c < 0,
/// which hold the complex pairs of eigenvalues.
struct SchurFactorization {
  /// What it takes of an arena, in units of r² entries.
  static constexpr int squares = 3;

  /// Golub and Van Loan's average for the QR algorithm with its vectors, and two more products.
  static constexpr Cost cost(int n) { return Cost::of(29.0 * n * n * n, 3.0 * n * n); }

  /// A must be finite. Returns false if the iteration does not converge.
  template <class Worker>
  KARI_TUNED static bool find(Worker worker, SmallMatrix Q, SmallMatrix T, SmallMatrix A,
                              Arena arena);
};

struct Eigenvalue {
  double real;
  double imaginary;
};

/// The one in row i of such a T.
KARI_INLINE Eigenvalue eigenvalue(SmallMatrix T, int i) {
  const bool upper = i + 1 < T.rows() && T(i + 1, i) != 0;
  if (!upper && (i == 0 || T(i, i - 1) == 0)) return {T(i, i), 0};
  const int k = upper ? i : i - 1;
  const double size = math::sqrt(math::fabs(T(k, k + 1))) * math::sqrt(math::fabs(T(k + 1, k)));
  return {(T(k, k) + T(k + 1, k + 1)) / 2, upper ? size : -size};
}

/// factor_unfolding() takes so many rows of an arena, each as long as a fibre.
inline constexpr int most_panel_rows = 128;

/// The lower triangle L with L Lᵀ = G Gᵀ, where G holds factor times the listed fibres of a core
/// along an axis. It has G's singular values and left singular vectors. Remainders shorter than
/// `floor` are dropped.
template <class Worker>
KARI_TUNED void factor_unfolding(Worker worker, SmallMatrix L, double factor, const Core& core,
                                 int axis, SmallMatrix fibres, double floor, Arena arena);

}  // namespace kari::detail
