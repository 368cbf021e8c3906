#pragma once

#include "kari/device/pack.hpp"

// The diagonal blocks of a sum of quasi-triangular matrices. Each axis with a complex pair adds a
// turn N to the block's real part s. The turns commute and their squares are numbers, so conjugates
// clear them one by one, as in dividing by a complex number.
namespace kari::detail {

/// N = [0 above; below 0]
struct Turn {
  double above;
  double below;

  constexpr double squared() const { return above * below; }
};

/// The unknowns of a block with so many pairs. Bit l of an index is the place within pair l.
template <int pairs>
struct BlockValues {
  static constexpr int count = 1 << pairs;

  double values[count];

  KARI_INLINE double& operator[](int e) { return values[e]; }
  KARI_INLINE double operator[](int e) const { return values[e]; }

  /// plain x + turned N x, for the turn of one pair.
  KARI_INLINE BlockValues times(double plain, double turned, const Turn* turns, int pair) const {
    const double above = turned * turns[pair].above, below = turned * turns[pair].below;
    BlockValues result;
    KARI_UNROLL
    for (int e = 0; e < count; ++e) {
      result[e] =
          plain * values[e] + ((e >> pair) % 2 == 0 ? above : below) * values[e ^ 1 << pair];
    }
    return result;
  }

  /// y + factor N x
  KARI_INLINE BlockValues plus_turned(double factor, const BlockValues& x, const Turn* turns,
                                      int pair) const {
    const double above = factor * turns[pair].above, below = factor * turns[pair].below;
    BlockValues result;
    KARI_UNROLL
    for (int e = 0; e < count; ++e) {
      result[e] = values[e] + ((e >> pair) % 2 == 0 ? above : below) * x[e ^ 1 << pair];
    }
    return result;
  }

  /// (p + q N)⁻¹ x, for the turn of the first pair.
  KARI_INLINE BlockValues over(double p, double q, const Turn* turns) const {
    const double inverse = 1 / (p * p - q * q * turns[0].squared());
    return times(p * inverse, -q * inverse, turns, 0);
  }
};

/// (s + the turns)⁻¹ x. The eighth powers of s and of the turns must be in range.
template <int pairs>
KARI_INLINE BlockValues<pairs> solve_block(double s, const Turn* turns,
                                           const BlockValues<pairs>& x) {
  if constexpr (pairs == 0) {
    return {x[0] * (1 / s)};
  } else if constexpr (pairs == 1) {
    return x.over(s, 1, turns);
  } else if constexpr (pairs == 2) {
    return x.times(s, 1, turns, 0)
        .plus_turned(-1, x, turns, 1)
        .over(s * s + (turns[0].squared() - turns[1].squared()), 2 * s, turns);
  } else {
    // The first conjugate leaves P + Q N₁, with P = p + 2s N₀ and Q = 2s + 2 N₀.
    const double n0 = turns[0].squared(), n1 = turns[1].squared();
    const double p = s * s + (n0 + n1 - turns[2].squared());
    const auto y = x.times(s, 1, turns, 0).plus_turned(1, x, turns, 1).plus_turned(-1, x, turns, 2);
    return y.times(p, 2 * s, turns, 0)
        .plus_turned(-1, y.times(2 * s, 2, turns, 0), turns, 1)
        .over(p * p + 4 * (s * s * (n0 - n1) - n0 * n1), 4 * s * (p - 2 * n1), turns);
  }
}

}  // namespace kari::detail
