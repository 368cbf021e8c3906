#pragma once

#include <cmath>

#include "kari/base/index.hpp"

namespace kari::detail {

/// A grid point in the middle of each of n equal intervals. On a radial axis the volume of one is
/// 2πx times its width.
struct Grid {
  Index n = 0;
  double lo = 0;
  double hi = 1;
  bool radial = false;

  constexpr double spacing() const { return (hi - lo) / static_cast<double>(n); }
  /// Whether double precision can tell the points apart, and square their spacing.
  bool workable() const {
    return spacing() >= larger(1e-100, 8 * epsilon * larger(-lo, hi)) && spacing() <= 1e100;
  }
  constexpr double center(Index i) const { return lo + (static_cast<double>(i) + 0.5) * spacing(); }
  /// The face between points i and i + 1.
  double face(Index i) const { return lo + static_cast<double>(i + 1) * spacing(); }
  /// Fields are stored times this, so that the Euclidean product is the one with the volumes.
  constexpr double root_weight(Index i) const { return radial ? std::sqrt(2 * pi * center(i)) : 1; }

  /// With so many more rows at its ends.
  Grid widened(Index below, Index above) const {
    return {n + below + above, lo - static_cast<double>(below) * spacing(),
            hi + static_cast<double>(above) * spacing(), radial};
  }

  constexpr bool operator==(const Grid& other) const {
    return n == other.n && lo == other.lo && hi == other.hi;
  }
};

}  // namespace kari::detail
