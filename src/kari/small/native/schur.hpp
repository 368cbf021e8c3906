#pragma once

#include "kari/small/native/pivoting.hpp"

namespace kari::detail {

/// Hessenberg's form of H, and then Francis's double shifts. Each similarity is also applied to the
/// columns of Q. Of H, only the diagonal blocks are kept up to date.
template <class Worker>
class QrIteration {
 public:
  KARI_INLINE QrIteration(Worker worker, SmallMatrix Q, SmallMatrix H)
      : worker_(worker), Q_(Q), H_(H), n_(H.rows()) {}

  /// `v` is a column to work in. Returns false if the iteration does not converge.
  KARI_INLINE bool operator()(SmallMatrix v) const {
    reduce_to_hessenberg(v);
    for (int last = n_ - 1, sweeps = 0; last > 0;) {
      int first = last;
      while (first > 0 && !splits_before(first, sweeps)) --first;
      if (first > 0) worker_.once([&] { H_(first, first - 1) = 0; });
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

 private:
  using Lanes = typename Worker::Lanes;

  KARI_INLINE static int pack_of(int row) { return row / Lanes::width * Lanes::width; }

  KARI_INLINE void reduce_to_hessenberg(SmallMatrix v) const {
    KARI_ROLLED
    for (int k = 0; k + 2 < n_; ++k) {
      fill(worker_, v, [&](int i, int) { return i > k ? H_(i, k) : 0; });
      const double length = math::sqrt(dot<Lanes>(v, 0, v, 0)), head = v(k + 1);
      const double signed_length = head < 0 ? -length : length;
      const bool reflects = length > negligible;
      if (reflects) {
        worker_.once([&] { v(k + 1) = head + signed_length; });
        const double factor = -1 / (signed_length * (head + signed_length));
        reflect_rows(v, factor, k + 1);
        reflect_columns(v, factor, k + 1);
      }
      worker_.each(n_ - k - 1, [&](int i) {
        H_(k + 1 + i, k) = i > 0 ? 0 : reflects ? -signed_length : head;
      });
    }
  }

  /// H += factor v vᵀ H from column `first` on, where v starts.
  KARI_INLINE void reflect_rows(SmallMatrix v, double factor, int first) const {
    worker_.each(n_ - first, [&](int later) {
      const int j = first + later;
      Lanes sum = 0.0;
      for (int i = pack_of(first); i < n_; i += Lanes::width)
        sum += Lanes::load(&v(i)) * Lanes::load(&H_(i, j));
      const double amount = factor * sum.sum();
      for (int i = pack_of(first); i < n_; i += Lanes::width) {
        (Lanes::load(&H_(i, j)) + amount * Lanes::load(&v(i))).store(&H_(i, j));
      }
    });
  }

  /// a += factor a v vᵀ, for H and for Q.
  KARI_INLINE void reflect_columns(SmallMatrix v, double factor, int first) const {
    KARI_ROLLED
    for (int which = 0; which < 2; ++which) {
      const SmallMatrix a = which == 0 ? H_ : Q_, touched = a.columns(first, n_ - first);
      each_row_block(worker_, n_, [&](auto rows, int i) {
        using Rows = decltype(rows);
        const Rows w = factor * combine_columns<Rows>(touched, i, &v(first));
        for (int j = first; j < n_; ++j) (Rows::load(&a(i, j)) + v(j) * w).store(&a(i, j));
      });
    }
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
    KARI_ROLLED
    for (int k = first; k < last; ++k) {
      const bool full = k + 2 <= last;
      const double length = math::sqrt(x * x + y * y + z * z), head = x < 0 ? -length : length;
      const double v[] = {x + head, y, z}, factor = length > negligible ? -1 / (head * v[0]) : 0;
      full ? reflect<3>(v, factor, head, k, first, last)
           : reflect<2>(v, factor, head, k, first, last);
      x = H_(k + 1, k);
      y = full ? H_(k + 2, k) : 0;
      z = k + 3 <= last ? H_(k + 3, k) : 0;
    }
  }

  /// The similarity by I + factor v vᵀ on `count` indices from k, within that block. It turns the
  /// bulge in column k - 1 into -head.
  template <int count>
  KARI_INLINE void reflect(const double* v, double factor, double head, int k, int first,
                           int last) const {
    double w[count];
    KARI_UNROLL
    for (int l = 0; l < count; ++l) w[l] = factor * v[l];
    const auto apply = [&](auto lanes, double* start, int step) KARI_INLINED {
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
    worker_.each(last - k + 1, [&](int j) {
      if (j == 0 && k > first) {
        KARI_UNROLL
        for (int l = 0; l < count; ++l) H_(k + l, k - 1) = l == 0 ? -head : 0;
      }
      apply(OneLane(), &H_(k, k + j), 1);
    });
    const int of_Q = packs(worker_, Q_), bottom = pack_of(smaller(k + 3, last));
    const int of_H = (bottom - pack_of(first)) / Lanes::width + 1;
    if constexpr (is_team<Worker>) {
      worker_.each(of_Q + of_H, [&](int i) {
        apply(Lanes(), i < of_Q ? &Q_(i, k) : &H_(bottom + of_Q - i, k),
              i < of_Q ? Q_.stride() : H_.stride());
      });
    } else {
      for (int i = 0; i < of_Q; ++i) apply(Lanes(), &Q_(i * Lanes::width, k), Q_.stride());
      for (int i = 0; i < of_H; ++i) apply(Lanes(), &H_(bottom - i * Lanes::width, k), H_.stride());
    }
  }

  /// Makes the diagonal entries of a 2×2 block equal, and splits it if its eigenvalues are real.
  KARI_INLINE void standardize(int k) const {
    const double half_gap = (H_(k, k) - H_(k + 1, k + 1)) / 2, b = H_(k, k + 1), c = H_(k + 1, k);
    const double discriminant = half_gap * half_gap + b * c;
    if (discriminant >= 0) {
      const double root = math::sqrt(discriminant);
      turn_to(k, half_gap + (half_gap < 0 ? -root : root), c);
      return worker_.once([&] { H_(k + 1, k) = 0; });
    }
    const double mean = (b + c) / 2, radius = math::sqrt(mean * mean + half_gap * half_gap);
    turn_to(k, mean + (mean < 0 ? -radius : radius), -half_gap);
  }

  /// Turns columns k and k + 1 of Q so that the first is along (x, y).
  KARI_INLINE void turn_to(int k, double x, double y) const {
    const double length = math::sqrt(x * x + y * y);
    if (!(length > negligible)) return;
    const double cosine = x / length, sine = y / length;
    each_pack(worker_, Q_.columns(k, 1), [&](int i, int) {
      const Lanes p = Lanes::load(&Q_(i, k)), q = Lanes::load(&Q_(i, k + 1));
      (cosine * p + sine * q).store(&Q_(i, k));
      (cosine * q - sine * p).store(&Q_(i, k + 1));
    });
  }

  static constexpr int max_sweeps = 300;
  static constexpr double negligible = 1e-140;  // its square is still exact

  Worker worker_;
  SmallMatrix Q_;
  SmallMatrix H_;
  int n_;
};

template <class Worker>
KARI_TUNED bool SchurFactorization::find(Worker worker, SmallMatrix Q, SmallMatrix T, SmallMatrix A,
                                         Arena arena) {
  const int n = T.rows();
  count_work(worker, cost(n));
  worker.counter = nullptr;

  SmallMatrix Z = Q, H = T, v = Arena(arena).take(n);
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
  const SmallMatrix AQ = arena.take(n, n), Qt = arena.take(n, n), turned = arena.take(n, n);
  multiply(worker, AQ, A, Q);
  transpose(worker, Qt, 1, Q);
  multiply(worker, turned, Qt, AQ);
  fill(worker, T,
       [&](int i, int j) { return i <= j || (i == j + 1 && T(i, j) != 0) ? turned(i, j) : 0; });
  return true;
}

}  // namespace kari::detail
