#pragma once

#include "kari/kernels/dense/combine.hpp"
#include "kari/small/pivoting.hpp"
#include "kari/step/schedule/calls.hpp"

// Appends to a basis Q the directions of some candidates Z that it lacks, by rank-revealing
// Cholesky QR, done twice unless the block is well conditioned. Zero, repeated and dependent
// candidates add nothing.
namespace kari::detail {

/// For one thread. Scratch columns from `free_scratch` on are at the extension's disposal.
KARI_ROUTINE void offer(const AxisWork& axis, Span candidates, double threshold, int free_scratch,
                        Reach reach = Reach::span) {
  Extension& extension = axis.own.extension;
  extension = {candidates, threshold, reach, free_scratch};
  extension.pending = candidates.count > 0 && axis.own.size < axis.order().n;
  extension.picked = candidates.count;
  const auto picks = axis.picks(candidates.count);
  for (int j = 0; j < candidates.count; ++j) picks(j) = j;
}

namespace extending {

// A Gram matrix squares lengths, so one round trusts six decades of them and leaves the rest to
// the next.
inline constexpr double resolution = 1e-12;
inline constexpr int max_rounds = 8;

/// After the first round, what the basis has left of the candidates.
KARI_INLINE Span candidates(const Extension& extension, int round) {
  if (round == 0) return extension.candidates;
  return {Span::Of::scratch, extension.free_scratch, extension.candidates.count};
}

KARI_INLINE Span draft(const Extension& extension) {
  const int remainder = extension.round > 0 ? extension.candidates.count : 0;
  return {Span::Of::scratch, extension.free_scratch + remainder, extension.drafted};
}

KARI_INLINE Joined picked_after(const AxisWork& axis, const Block& head, Span span) {
  return {head, axis.at(span), axis.picks(axis.own.extension.picked)};
}

struct Pending {
  KARI_INLINE bool operator()(const Progress& progress) const {
    bool any = false;
    for (const AxisProgress& axis : progress.axes) any = any || axis.extension.pending;
    return any;
  }
};

struct WhilePending {
  KARI_INLINE static bool applies(const AxisWork& axis) { return axis.own.extension.pending; }
};

/// [Q Z]ᵀ Z
struct Overlaps : WhilePending {
  static constexpr const char* label = "kari::extend::overlaps";

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    const Span Z = candidates(axis.own.extension, axis.own.extension.round);
    return {axis.order(), picked_after(axis, axis.basis(), Z), picked_after(axis, {}, Z),
            axis.shares(), true};
  }
};

/// From [Q Z]ᵀ Z with Z's columns scaled, the coefficients of at most `limit` orthonormal columns
/// (Z - Q QᵀZ) T of squared length above `floor`. `pivots` gets the columns of Z that they need.
template <class Crew>
KARI_ROUTINE int orthonormalize(const Crew& crew, const AxisWork& axis, const Small& overlaps,
                                const Small& scales, double floor, int limit, const Small& pivots,
                                Arena arena) {
  const int size = axis.own.size, count = overlaps.cols();
  const Small inside = arena.take(count, size), G = arena.take(count, count),
              L = arena.take(count, limit);
  fill(crew, inside, [&](int j, int i) { return overlaps(i, j) * scales(j); });
  fill(crew, G, [&](int i, int j) {
    return overlaps(size + smaller(i, j), larger(i, j)) * scales(i) * scales(j);
  });
  multiply(crew, G, inside, inside, Right::transposed, -1, true);
  const int taken = relayed(pivoted_cholesky(crew, G, floor, L, pivots, arena));
  if (taken == 0 || axis.own.first + size + taken > axis.work.room.basis) return taken;

  const auto pivot = [&](int k) { return static_cast<int>(pivots(k)); };
  const Small T = axis.tail(taken, taken), along = arena.take(size, taken);
  whiten(crew, T, L, pivots);
  fill(crew, T, [&](int i, int j) { return T(i, j) * scales(pivot(i)); });
  fill(crew, along, [&](int i, int k) { return overlaps(i, pivot(k)); });
  multiply(crew, axis.head(size, taken), along, T, Right::plain, -1);
  return taken;
}

/// Chooses the directions of this round.
struct Select {
  static constexpr const char* label = "kari::extend::select";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    Extension& extension = axis.own.extension;
    if (!extension.pending) return crew.once([&] { extension.drafted = extension.polished = 0; });
    const int size = axis.own.size, count = extension.picked;
    const Small overlaps = Overlaps()(axis).result(), scales = axis.scales(count);
    const auto length = [&](int j) { return overlaps(size + j, j); };
    if (!is_finite(sum_of(crew, count, length))) return stop(crew, axis, Status::bad_vector);
    if (extension.round == max_rounds) return stop(crew, axis, Status::not_orthonormal);
    if (extension.round == 0) {
      fill(crew, scales, [&](int j, int) {
        if (extension.reach == Reach::dominant) return 1.0;
        return is_usable(length(j)) ? 1 / math::sqrt(length(j)) : 0.0;
      });
    }
    const double wanted = square(extension.threshold);
    const double resolved =
        resolution * most_of(crew, count, [&](int j) { return length(j) * scales(j) * scales(j); });
    const int limit = static_cast<int>(smaller<Index>(count, axis.order().n - size));

    Arena arena = axis.own_arena();
    const Small pivots = arena.take(count);
    const int taken = orthonormalize(crew, axis, overlaps, scales, larger(wanted, resolved), limit,
                                     pivots, arena);
    const Room needed{axis.own.first + size + taken, draft(extension).first + taken};
    const bool polish = axis.work.room.holds(needed) &&
                        amplification(crew, axis.tail(taken, taken), overlaps, pivots) > 2;
    crew.once([&] {
      const bool fits = axis.claim(needed);
      const auto picks = axis.picks(count);
      for (int k = 0; k < taken; ++k) pivots(k) = picks(static_cast<int>(pivots(k)));
      for (int k = 0; k < taken; ++k) picks(k) = static_cast<int>(pivots(k));
      extension.picked = extension.drafted = fits ? taken : 0;
      extension.polish = polish;
      extension.polished = 0;
      extension.pending =
          fits && extension.reach == Reach::span && resolved > 2 * wanted && taken < limit;
    });
  }

 private:
  template <class Crew>
  KARI_INLINE static void stop(const Crew& crew, const AxisWork& axis, Status status) {
    crew.once([&] {
      axis.own.status = status;
      axis.own.extension = {};
    });
  }

  /// One pass multiplies the Gram matrix's rounding errors by at most this: ‖T‖₁ ‖T‖∞ for
  /// candidates of unit length.
  template <class Crew>
  KARI_INLINE static double amplification(const Crew& crew, const Small& T, const Small& overlaps,
                                          const Small& pivots) {
    const int count = T.cols(), size = overlaps.rows() - overlaps.cols();
    const auto length = [&](int k) {
      const auto j = static_cast<int>(pivots(k));
      return math::sqrt(overlaps(size + j, j));
    };
    // As a rule the last column settles it.
    if (count == 0 || length(count - 1) * T(count - 1, count - 1) > 2) return infinity;
    const double rows = most_of(crew, count, [&](int i) {
      return length(i) * sum_of(Alone(), count, [&](int j) { return math::fabs(T(i, j)); });
    });
    return rows * most_of(crew, count, [&](int j) {
             return sum_of(Alone(), j + 1, [&](int i) { return length(i) * math::fabs(T(i, j)); });
           });
  }
};

struct Draft {
  static constexpr const char* label = "kari::extend::draft";

  KARI_INLINE static bool applies(const AxisWork& axis) { return axis.own.extension.drafted > 0; }

  KARI_INLINE Combine operator()(const AxisWork& axis) const {
    const Extension& extension = axis.own.extension;
    const int size = axis.own.size, count = extension.drafted;
    const Span appended{Span::Of::field, axis.own.first + size, count};
    return {axis.order(),
            picked_after(axis, axis.basis(), candidates(extension, extension.round)),
            axis.head(size, count),
            axis.tail(count, count),
            axis.at(extension.polish ? draft(extension) : appended),
            true};
  }
};

struct DraftOverlaps {
  static constexpr const char* label = "kari::extend::draft_overlaps";

  KARI_INLINE static bool applies(const AxisWork& axis) { return axis.own.extension.drafted > 0; }

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    const Block Z = axis.own.extension.polish ? axis.at(draft(axis.own.extension)) : Block();
    return {axis.order(), {axis.basis(), Z}, {Z}, axis.shares(), true};
  }
};

/// The draft is orthonormal to about ε / resolution, so a second pass makes it so to ε.
struct Polish {
  static constexpr const char* label = "kari::extend::polish";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    Extension& extension = axis.own.extension;
    const int count = extension.drafted;
    if (count == 0) return;
    if (!extension.polish) return crew.once([&] { axis.own.size += count; });
    Arena arena = axis.own_arena();
    const Small ones = arena.take(count), pivots = arena.take(count);
    fill(crew, ones, [](int, int) { return 1.0; });
    const int taken = orthonormalize(crew, axis, DraftOverlaps()(axis).result(), ones, 0.25, count,
                                     pivots, arena);
    crew.once([&] {
      for (int k = 0; k < taken; ++k) axis.picks(taken)(k) = static_cast<int>(pivots(k));
      extension.picked = extension.polished = taken;
      if (taken < count && extension.reach == Reach::span) extension.pending = true;
      axis.own.size += taken;
    });
  }
};

struct Append {
  static constexpr const char* label = "kari::extend::append";

  KARI_INLINE static bool applies(const AxisWork& axis) { return axis.own.extension.polished > 0; }

  KARI_INLINE Combine operator()(const AxisWork& axis) const {
    const int count = axis.own.extension.polished, old = axis.own.size - count;
    const Block Q = axis.basis();
    return {
        axis.order(),           picked_after(axis, columns(Q, 0, old), draft(axis.own.extension)),
        axis.head(old, count),  axis.tail(count, count),
        columns(Q, old, count), true};
  }
};

/// QᵀZ
struct Shadows : WhilePending {
  static constexpr const char* label = "kari::extend::shadows";

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    const Span Z = candidates(axis.own.extension, axis.own.extension.round);
    return {axis.order(), {axis.basis()}, {axis.at(Z)}, axis.shares()};
  }
};

struct OpenRound {
  static constexpr const char* label = "kari::extend::open_round";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    Extension& extension = axis.own.extension;
    if (!extension.pending) return;
    const int count = extension.candidates.count;
    assign(crew, axis.head(axis.own.size, count), -1, Shadows()(axis).result());
    crew.once([&] {
      extension.pending = axis.claim({0, extension.free_scratch + count});
      extension.picked = count;
      ++extension.round;
      for (int j = 0; j < count; ++j) axis.picks(count)(j) = j;
    });
  }
};

/// Z - Q QᵀZ
struct Deflate : WhilePending {
  static constexpr const char* label = "kari::extend::deflate";

  KARI_INLINE Combine operator()(const AxisWork& axis) const {
    const Extension& extension = axis.own.extension;
    return {axis.order(),
            {axis.basis()},
            axis.head(axis.own.size, extension.candidates.count),
            {},
            axis.at(candidates(extension, extension.round)),
            false,
            axis.at(candidates(extension, extension.round - 1))};
  }
};

}  // namespace extending

/// Takes up what was offered.
KARI_SCHEDULED
template <class Run>
KARI_ROUTINE void extend_bases(const Run& run) {
  using namespace extending;
  for (int round = 0; run.any(Pending()); ++round) {
    if (round > 0) {
      run.rows(Shadows());
      run.axes(OpenRound());
      run.rows(Deflate());
    }
    run.rows(Overlaps());
    run.axes(Select());
    run.rows(Draft(), DraftOverlaps());
    run.axes(Polish());
    run.rows(Append());
  }
}

}  // namespace kari::detail
