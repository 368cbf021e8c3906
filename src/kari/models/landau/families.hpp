#pragma once

#include <array>

#include "kari/base/index.hpp"

namespace kari::detail {

/// The five coefficients of the flux, which kernels hold as -D∥∥, -D∥⊥, -D⊥⊥, A∥ and A⊥.
enum Coefficient { along, mixed, across, drag_along, drag_across, coefficient_count };

/// What a factor takes of the test function and of the field, at the vertices of one axis.
enum class Pairing {
  slopes,
  slope_mean,  // the test function's slope
  mean_slope,
  means  // plus h²/12 of the slopes, as linear elements have it, which damps the chequerboard
};

/// The operator is -Gᵀ D G + Gᵀ A, with G the gradient at the vertices. That is six families of
/// Kronecker products, each a coefficient with a pairing for each axis.
struct Family {
  static constexpr int count = 6;
  static constexpr int first_drag = 4;

  Coefficient coefficient;
  std::array<Pairing, 2> pairings;

  static constexpr Family number(int f) {
    switch (f) {
      case 0:
        return {along, {Pairing::slopes, Pairing::means}};
      case 1:
        return {mixed, {Pairing::slope_mean, Pairing::mean_slope}};
      case 2:
        return {mixed, {Pairing::mean_slope, Pairing::slope_mean}};
      case 3:
        return {across, {Pairing::means, Pairing::slopes}};
      case 4:
        return {drag_along, {Pairing::slope_mean, Pairing::means}};
      default:
        return {drag_across, {Pairing::means, Pairing::slope_mean}};
    }
  }

  /// The two that differentiate one axis alone: its diffusion, and then its drag.
  static constexpr int owned_by(int axis, int k) { return k == 0 ? 3 * axis : first_drag + axis; }

  constexpr bool tests_slope(int axis) const {
    return pairings[axis] == Pairing::slopes || pairings[axis] == Pairing::slope_mean;
  }
  constexpr bool takes_slope(int axis) const {
    return pairings[axis] == Pairing::slopes || pairings[axis] == Pairing::mean_slope;
  }
};

/// The rate is T (F - M) + T' M, for the Maxwellian M with F's moments. T has the six families. T'
/// has those of the drag alone, with A + D z for A, where z = -∇ ln M. That vanishes in
/// equilibrium, so the grid's errors do too. These are the families of both, T first.
struct RateTerm {
  static constexpr int count = Family::count + 2;

  int number;

  constexpr bool on_maxwellian() const { return number >= Family::count; }
  constexpr int family() const { return on_maxwellian() ? number - 2 : number; }
  constexpr Coefficient coefficient() const { return Family::number(family()).coefficient; }
  /// Among the five coefficients and then the two of T'.
  constexpr int values() const { return coefficient() + (on_maxwellian() ? 2 : 0); }
};

inline constexpr int rate_coefficients = coefficient_count + 2;

/// The places in MomentValues.
enum PlasmaMoment { density_moment, energy_moment, flux_moment, landau_moments };

}  // namespace kari::detail
