#pragma once

#include "kari/kernels/orthogonalize/cholesky_qr.hpp"
#include "kari/small/factorizations.hpp"

// The small algebra of Cholesky QR. One source serves both shapes. From one Gram product:
//
//            Z
//        ┌───────┐
//      Q │  QᵀZ  │ ──▶ of_Q = -(QᵀZ) of_Z
//        ├───────┤
//      Z │╲ ZᵀZ  │ ──▶ ZᵀZ - (QᵀZ)ᵀ(QᵀZ) = L Lᵀ ──▶ of_Z = L⁻ᵀ
//        └───────┘
namespace kari::detail::cholesky_qr {

inline constexpr int max_rounds = 8;

/// From [Q Z]ᵀ Z with Z's columns scaled: ZᵀZ - (QᵀZ)ᵀ(QᵀZ) = L Lᵀ, with at most `limit` pivots
/// above `floor`, and the coefficients of (Z - Q QᵀZ) L⁻ᵀ. `pivots` gets the columns of Z that they
/// need.
template <class Worker>
KARI_INLINE int factor(Worker worker, const Orthogonalization& o, SmallMatrix overlaps,
                       SmallMatrix scales, double floor, int limit, SmallMatrix pivots,
                       Arena arena) {
  const int size = o.state->size, count = overlaps.cols();
  const SmallMatrix inside = arena.take(count, size), G = arena.take(count, count),
                    L = arena.take(count, limit);
  fill(worker, inside, [&](int j, int i) { return overlaps(i, j) * scales(j); });
  fill(worker, G, [&](int i, int j) {
    return overlaps(size + smaller(i, j), larger(i, j)) * scales(i) * scales(j);
  });
  multiply(worker, G, inside, inside, Right::transposed, -1, true);
  const int taken = relayed(pivoted_cholesky(worker, G, floor, L, pivots, arena));
  if (taken == 0 || o.state->first + size + taken > o.capacity().basis) return taken;

  const auto pivot = [&](int k) { return static_cast<int>(pivots(k)); };
  const SmallMatrix T = leading(o.of_Z, taken, taken), along = arena.take(size, taken);
  whiten(worker, T, L, pivots);
  fill(worker, T, [&](int i, int j) { return T(i, j) * scales(pivot(i)); });
  fill(worker, along, [&](int i, int k) { return overlaps(i, pivot(k)); });
  multiply(worker, leading(o.of_Q, size, taken), along, T, Right::plain, -1);
  return taken;
}

/// One pass multiplies the Gram matrix's rounding errors by at most this: ‖T‖₁ ‖T‖∞ for
/// candidates of unit length.
template <class Worker>
KARI_INLINE double amplification(Worker worker, SmallMatrix T, SmallMatrix overlaps,
                                 SmallMatrix pivots) {
  const int count = T.cols(), size = overlaps.rows() - overlaps.cols();
  const auto length = [&](int k) {
    const auto j = static_cast<int>(pivots(k));
    return math::sqrt(overlaps(size + j, j));
  };
  // As a rule the last column settles it.
  if (count == 0 || length(count - 1) * T(count - 1, count - 1) > 2) return infinity;
  const double rows = most_of(worker, count, [&](int i) {
    return length(i) * sum_of(SimdWorker(), count, [&](int j) { return math::fabs(T(i, j)); });
  });
  return rows * most_of(worker, count, [&](int j) {
           return sum_of(SimdWorker(), j + 1,
                         [&](int i) { return length(i) * math::fabs(T(i, j)); });
         });
}

/// of_Q = -QᵀZ
template <class Worker>
KARI_TUNED_BODY void ProjectOut::Plan::on(Worker worker, const Orthogonalization& o) {
  Extension& extension = o.extension();
  if (!extension.pending) return;
  const int count = width(o.Z);
  assign(worker, leading(o.of_Q, o.state->size, count), -1, Overlaps::of(o).result());
  worker.once([&] {
    extension.pending = o.state->claim(o.capacity(), {0, extension.free_scratch + count});
    extension.picked = count;
    ++extension.round;
    for (int j = 0; j < count; ++j) o.picks(j) = j;
  });
}

/// Scales the candidates, factors their Gram matrix, and decides on a second pass and another
/// round.
template <class Worker>
KARI_TUNED_BODY void FirstPass::Plan::on(Worker worker, const Orthogonalization& o) {
  BasisState& state = *o.state;
  Extension& extension = state.extension;
  if (!extension.pending) {
    return worker.once([&] { extension.after_first_pass = extension.after_second_pass = 0; });
  }
  const int size = state.size, count = extension.picked;
  const SmallMatrix overlaps = Overlaps::of(o).result(), scales = leading(o.scales, count, 1);
  const auto length = [&](int j) { return overlaps(size + j, j); };
  if (!is_finite(sum_of(worker, count, length)))
    return worker.once([&] { state.fail(Failure::bad_vector); });
  if (extension.round == max_rounds)
    return worker.once([&] { state.fail(Failure::not_orthonormal); });
  if (extension.round == 0) {
    fill(worker, scales, [&](int j, int) {
      if (extension.reach == Reach::dominant) return 1.0;
      return is_usable(length(j)) ? 1 / math::sqrt(length(j)) : 0.0;
    });
  }
  const double wanted = square(extension.threshold);
  const double resolved = gram_resolution * most_of(worker, count, [&](int j) {
                            return length(j) * scales(j) * scales(j);
                          });
  const int limit = o.limit();

  Arena arena(o.arena);
  const SmallMatrix pivots = arena.take(count);
  const int taken =
      factor(worker, o, overlaps, scales, larger(wanted, resolved), limit, pivots, arena);
  const Capacity needed{state.first + size + taken, start_of_waiting(o) + taken};
  const bool twice = o.capacity().holds(needed) &&
                     amplification(worker, leading(o.of_Z, taken, taken), overlaps, pivots) > 2;
  worker.once([&] {
    const bool fits = state.claim(o.capacity(), needed);
    for (int k = 0; k < taken; ++k) pivots(k) = o.picks(static_cast<int>(pivots(k)));
    for (int k = 0; k < taken; ++k) o.picks(k) = static_cast<int>(pivots(k));
    extension.picked = extension.after_first_pass = fits ? taken : 0;
    extension.needs_second_pass = twice;
    extension.after_second_pass = 0;
    extension.pending =
        fits && extension.reach == Reach::span && resolved > 2 * wanted && taken < limit;
  });
}

/// The same factorisation again, of columns that are nearly orthonormal.
template <class Worker>
KARI_TUNED_BODY void SecondPass::Plan::on(Worker worker, const Orthogonalization& o) {
  Extension& extension = o.extension();
  const int count = extension.after_first_pass;
  if (count == 0) return;
  if (!extension.needs_second_pass) return worker.once([&] { o.state->size += count; });
  Arena arena(o.arena);
  const SmallMatrix ones = arena.take(count), pivots = arena.take(count);
  fill(worker, ones, [](int, int) { return 1.0; });
  const int taken = factor(worker, o, Overlaps::of(o).result(), ones, 0.25, count, pivots, arena);
  worker.once([&] {
    for (int k = 0; k < taken; ++k) o.picks(k) = static_cast<int>(pivots(k));
    extension.picked = extension.after_second_pass = taken;
    if (taken < count && extension.reach == Reach::span) extension.pending = true;
    o.state->size += taken;
  });
}

}  // namespace kari::detail::cholesky_qr
