#pragma once

#include "kari/models/collisions/plasma.hpp"

// The part of a distribution that a magnetic field turns, by its moments.
namespace kari::detail {

/// The moments of a distribution, up to the second.
struct Spread {
  double density = 0;
  Components drift = {};
  Matrix covariance;

  static Spread of(const Factors& field, const PerAxis<Grid>& grids);
  static Spread of(const Gaussian& maxwellian, double mass, int axes);

  double thermal_speed() const;
  /// About the share of it that changes if it turns about its drift, from the commutator of its
  /// covariance with that turn.
  double anisotropy_across(const Forces& forces) const;
};

/// Of the circle in velocity that a particle turns on: |E + v × B| / |B|, without the part along B.
double gyration_radius(const Forces& forces, const Components& velocity);

}  // namespace kari::detail
