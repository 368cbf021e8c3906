#pragma once

#include "kari/small/qr_iteration.hpp"

namespace kari::detail {

/// The real Schur form A = Q T Qᵀ. T is upper triangular but for blocks [a b; c a] with b c < 0,
/// which hold the complex pairs of eigenvalues.
struct SchurFactorization {
  /// What it takes of an arena, in units of r² entries.
  static constexpr int squares = 3;

  /// Golub and Van Loan's average for the QR algorithm with its vectors, and two more products.
  static constexpr Cost cost(int n) { return Cost::of(29.0 * n * n * n, 3.0 * n * n); }

  /// A must be finite. Returns false if the iteration does not converge.
  template <class Worker>
  KARI_ROUTINE static bool find(Worker worker, Small Q, Small T, Small A, Arena arena) {
    const int n = T.rows();
    count_work(worker, cost(n));
    worker.counter = nullptr;

    Small Z = Q, H = T, v = Arena(arena).take(n);
    if constexpr (is_team<Worker>) {
      if (n <= TeamScratch::side) {
        // An odd stride spreads a row over the banks.
        constexpr int stride = TeamScratch::side + 1;
        const Block all(worker.scratch().values, stride, 2 * TeamScratch::side + 1);
        Z = {columns(all, 0, n), n};
        H = {columns(all, n, n), n};
        v = {columns(all, 2 * n, 1), n};
      }
    }
    const double size = row_norm(worker, A), unit = is_usable(size) ? 1 / size : 0;
    // The later columns of a basis are the rougher, and the iteration keeps small eigenvalues best
    // where the large entries come first.
    fill(worker, H, [&](int i, int j) { return unit * A(n - 1 - i, n - 1 - j); });
    fill(worker, Z, [&](int i, int j) { return i + j == n - 1 ? 1.0 : 0.0; });
    if (!QrIteration<Worker>(worker, Z, H)(v)) return false;
    if (Z.data() != Q.data()) {
      worker.each(n, n, [&](int i, int j) {
        Q(i, j) = Z(i, j);
        T(i, j) = H(i, j);
      });
    }
    const Small AQ = arena.take(n, n), Qt = arena.take(n, n), turned = arena.take(n, n);
    multiply(worker, AQ, A, Q);
    transpose(worker, Qt, 1, Q);
    multiply(worker, turned, Qt, AQ);
    fill(worker, T,
         [&](int i, int j) { return i <= j || (i == j + 1 && T(i, j) != 0) ? turned(i, j) : 0; });
    return true;
  }
};

struct Eigenvalue {
  double real;
  double imaginary;
};

/// The one in row i of such a T.
KARI_INLINE Eigenvalue eigenvalue(Small T, int i) {
  const bool upper = i + 1 < T.rows() && T(i + 1, i) != 0;
  if (!upper && (i == 0 || T(i, i - 1) == 0)) return {T(i, i), 0};
  const int k = upper ? i : i - 1;
  const double size = math::sqrt(math::fabs(T(k, k + 1))) * math::sqrt(math::fabs(T(k + 1, k)));
  return {(T(k, k) + T(k + 1, k + 1)) / 2, upper ? size : -size};
}

}  // namespace kari::detail
