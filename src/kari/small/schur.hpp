#pragma once

#include "kari/small/multiply.hpp"

namespace kari::detail {

/// The real Schur form A = Q T Qᵀ, by one thread: Hessenberg's form, and then Francis's double
/// shifts. T is upper triangular but for blocks [a b; c a] with b c < 0, which hold the complex
/// pairs of eigenvalues.
class SchurFactorization {
 public:
  /// What it takes of an arena, in units of r² entries.
  static constexpr int squares = 3;
  /// Golub and Van Loan's average for the QR algorithm with its vectors, and two more products.
  static constexpr Cost cost(int n) { return Cost::of(29.0 * n * n * n, 3.0 * n * n); }

  KARI_INLINE SchurFactorization(Small Q, Small T) : Q_(Q), H_(T), n_(T.rows()) {}

  /// A must be finite. Returns false if the iteration does not converge.
  KARI_ROUTINE bool operator()(Small A, Arena arena) const {
    // The later columns of a basis are the rougher, and the iteration keeps small eigenvalues best
    // where the large entries come first.
    fill(SimdWorker(), H_, [&](int i, int j) { return A(n_ - 1 - i, n_ - 1 - j); });
    const double size = row_norm(SimdWorker(), H_);
    assign(SimdWorker(), H_, is_usable(size) ? 1 / size : 0, H_);
    fill(SimdWorker(), Q_, [&](int i, int j) { return i + j == n_ - 1 ? 1.0 : 0.0; });
    reduce_to_hessenberg(arena);
    if (!iterate()) return false;

    // The iteration kept only the diagonal blocks up to date.
    const Small AQ = arena.take(n_, n_), Qt = arena.take(n_, n_), T = arena.take(n_, n_);
    multiply(SimdWorker(), AQ, A, Q_);
    transpose(SimdWorker(), Qt, 1, Q_);
    multiply(SimdWorker(), T, Qt, AQ);
    fill(SimdWorker(), H_,
         [&](int i, int j) { return i <= j || (i == j + 1 && H_(i, j) != 0) ? T(i, j) : 0; });
    return true;
  }

 private:
  using Lanes = SimdWorker::Lanes;

  KARI_INLINE static int pack_of(int row) { return row / Lanes::width * Lanes::width; }

  KARI_INLINE void reduce_to_hessenberg(Arena arena) const {
    const Small v = arena.take(n_), w = arena.take(n_);
    for (int k = 0; k + 2 < n_; ++k) {
      fill(SimdWorker(), v, [&](int i, int) { return i > k ? H_(i, k) : 0; });
      const double length = math::sqrt(dot<Lanes>(v, 0, v, 0));
      if (length > negligible) {
        const double signed_length = v(k + 1) < 0 ? -length : length;
        v(k + 1) += signed_length;
        const double factor = -1 / (signed_length * v(k + 1));
        reflect_rows(v, factor, k + 1);
        reflect_columns(H_, v, factor, k + 1, w);
        reflect_columns(Q_, v, factor, k + 1, w);
        H_(k + 1, k) = -signed_length;
      }
      for (int i = k + 2; i < n_; ++i) H_(i, k) = 0;
    }
  }

  /// H += factor v vᵀ H from column `first` on, where v starts.
  KARI_INLINE void reflect_rows(Small v, double factor, int first) const {
    for (int j = first; j < n_; ++j) {
      Lanes sum = 0.0;
      for (int i = pack_of(first); i < n_; i += Lanes::width) {
        sum += Lanes::load(&v(i)) * Lanes::load(&H_(i, j));
      }
      const double amount = factor * sum.sum();
      for (int i = pack_of(first); i < n_; i += Lanes::width) {
        (Lanes::load(&H_(i, j)) + amount * Lanes::load(&v(i))).store(&H_(i, j));
      }
    }
  }

  /// a += factor a v vᵀ
  KARI_INLINE void reflect_columns(Small a, Small v, double factor, int first, Small w) const {
    const Small touched = a.columns(first, n_ - first),
                part(Block(&v(first), n_ - first, 1), n_ - first);
    multiply(SimdWorker(), w, touched, part, Right::plain, factor);
    each_pack(SimdWorker(), touched, [&](int i, int j) {
      (Lanes::load(&touched(i, j)) + part(j) * Lanes::load(&w(i))).store(&touched(i, j));
    });
  }

  KARI_INLINE bool iterate() const {
    for (int last = n_ - 1, sweeps = 0; last > 0;) {
      int first = last;
      while (first > 0 && !splits_before(first, sweeps)) --first;
      if (first > 0) H_(first, first - 1) = 0;
      if (last - first < 2) {
        if (last > first) standardize(first);
        last = first - 1;
        sweeps = 0;
      } else if (++sweeps > max_sweeps) {
        return false;
      } else {
        run_block(first, last, sweeps % 10 == 0);
      }
    }
    return true;
  }

  /// A slow block settles for an error that is small beside the whole matrix.
  KARI_INLINE bool splits_before(int row, int sweeps) const {
    const double beside = math::fabs(H_(row - 1, row - 1)) + math::fabs(H_(row, row));
    return math::fabs(H_(row, row - 1)) <= epsilon * (beside + (sweeps < 10 ? 1e-12 : 1));
  }

  /// Chases the bulge of two shifts down the block from `first` to `last`.
  KARI_INLINE void run_block(int first, int last, bool exceptional) const {
    // The shifts are the eigenvalues of [a ·; · d], whose other entries have this product.
    double a = H_(last - 1, last - 1), d = H_(last, last);
    double product = H_(last - 1, last) * H_(last, last - 1);
    if (exceptional) {
      const double stir = math::fabs(H_(last, last - 1)) + math::fabs(H_(last - 1, last - 2));
      a = d += 0.75 * stir;
      product = -0.4375 * stir * stir;
    }
    const double top = H_(first, first), below = H_(first + 1, first);
    double x = (top - a) * (top - d) - product + H_(first, first + 1) * below;
    double y = below * ((top - a) + (H_(first + 1, first + 1) - d));
    double z = below * H_(first + 2, first + 1);
    for (int k = first; k < last; ++k) {
      const bool full = k + 2 <= last;
      const double length = math::sqrt(x * x + y * y + z * z), head = x < 0 ? -length : length;
      if (k > first) {
        H_(k, k - 1) = -head;
        H_(k + 1, k - 1) = 0;
        if (full) H_(k + 2, k - 1) = 0;
      }
      if (length > negligible) {
        const double v[] = {x + head, y, z}, factor = -1 / (head * v[0]);
        full ? reflect<3>(v, factor, k, first, last) : reflect<2>(v, factor, k, first, last);
      }
      x = H_(k + 1, k);
      y = full ? H_(k + 2, k) : 0;
      z = k + 3 <= last ? H_(k + 3, k) : 0;
    }
  }

  /// The similarity by I + factor v vᵀ on `count` indices from k, within that block.
  template <int count>
  KARI_INLINE void reflect(const double* v, double factor, int k, int first, int last) const {
    double w[count];
    KARI_UNROLL
    for (int l = 0; l < count; ++l) w[l] = factor * v[l];
    const auto apply = [&](auto lanes, double* start, int step) {
      using Entries = decltype(lanes);
      Entries x[count];
      KARI_UNROLL
      for (int l = 0; l < count; ++l) x[l] = Entries::load(start + l * step);
      Entries sum = v[0] * x[0];
      KARI_UNROLL
      for (int l = 1; l < count; ++l) sum += v[l] * x[l];
      KARI_UNROLL
      for (int l = 0; l < count; ++l) (x[l] + w[l] * sum).store(start + l * step);
    };
    for (int j = k; j <= last; ++j) apply(OneLane(), &H_(k, j), 1);
    for (int i = 0; i < n_; i += Lanes::width) apply(Lanes(), &Q_(i, k), Q_.stride());
    for (int i = pack_of(smaller(k + 3, last)); i >= pack_of(first); i -= Lanes::width) {
      apply(Lanes(), &H_(i, k), H_.stride());
    }
  }

  /// Makes the diagonal entries of a 2×2 block equal, and splits it if its eigenvalues are real.
  KARI_INLINE void standardize(int k) const {
    const double half_gap = (H_(k, k) - H_(k + 1, k + 1)) / 2, b = H_(k, k + 1), c = H_(k + 1, k);
    const double discriminant = half_gap * half_gap + b * c;
    if (discriminant >= 0) {
      const double root = math::sqrt(discriminant);
      turn_to(k, half_gap + (half_gap < 0 ? -root : root), c);
      H_(k + 1, k) = 0;
      return;
    }
    const double mean = (b + c) / 2, radius = math::sqrt(mean * mean + half_gap * half_gap);
    turn_to(k, mean + (mean < 0 ? -radius : radius), -half_gap);
  }

  /// Turns columns k and k + 1 of Q so that the first is along (x, y).
  KARI_INLINE void turn_to(int k, double x, double y) const {
    const double length = math::sqrt(x * x + y * y);
    if (!(length > negligible)) return;
    const double cosine = x / length, sine = y / length;
    for (int i = 0; i < n_; i += Lanes::width) {
      const Lanes p = Lanes::load(&Q_(i, k)), q = Lanes::load(&Q_(i, k + 1));
      (cosine * p + sine * q).store(&Q_(i, k));
      (cosine * q - sine * p).store(&Q_(i, k + 1));
    }
  }

  static constexpr int max_sweeps = 300;
  static constexpr double negligible = 1e-140;  // its square is still exact

  Small Q_;
  Small H_;
  int n_;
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
