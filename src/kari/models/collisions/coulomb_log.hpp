#pragma once

#include "kari/device/compat.hpp"
#include "kari/models/collisions/plasma.hpp"

// The Coulomb logarithms of the NRL Plasma Formulary, for a plasma in SI units.
namespace kari::detail::nrl {

/// A species in the formulary's units.
struct Particles {
  double mass;         // in proton masses
  double charge;       // in elementary charges, without its sign
  double density;      // in cm⁻³
  double temperature;  // in eV

  template <class Species>
  static constexpr Particles of(const Species& species, const Fluid& fluid) {
    return {species.mass * (si::elementary_charge / si::proton_mass),
            larger(species.charge, -species.charge) / si::elementary_charge, 1e-6 * fluid.density,
            fluid.temperature};
  }

  constexpr bool are_electrons() const { return mass < 0.01; }
};

/// The formulas do not meet at their borders, and a jump could leave a stage with no root. So one
/// gives way to the next over 4% of the temperature.
constexpr double blend(double below, double above, double ratio) {
  const double part = larger(0.0, smaller(1.0, 0.5 + 25 * (ratio - 1)));
  return below + part * (above - below);
}

KOKKOS_INLINE_FUNCTION double among_electrons(double density, double temperature) {
  const double log_T = math::log(temperature);
  return 23.5 - math::log(density) / 2 + 1.25 * log_T - math::sqrt(1e-5 + square(log_T - 2) / 16);
}

KOKKOS_INLINE_FUNCTION double electron_ion(const Particles& e, const Particles& i) {
  const double log_T = math::log(e.temperature), screening = math::log(e.density) / 2;
  const double warm = blend(23 - screening - math::log(i.charge) + 1.5 * log_T,
                            24 - screening + log_T, e.temperature / (10 * square(i.charge)));
  const double cold = 16 - math::log(math::sqrt(i.density) * square(i.charge) * i.mass) +
                      1.5 * math::log(i.temperature);
  return blend(cold, warm, e.temperature * i.mass / (i.temperature * e.mass));
}

KOKKOS_INLINE_FUNCTION double among_ions(const Particles& a, const Particles& b) {
  const double screening =
      a.density * square(a.charge) / a.temperature + b.density * square(b.charge) / b.temperature;
  const double approach =
      a.charge * b.charge * (a.mass + b.mass) / (a.mass * b.temperature + b.mass * a.temperature);
  return 23 - math::log(approach * math::sqrt(screening));
}

/// Before the floor of least_log.
KARI_ROUTINE double coulomb_log(const Particles& a, const Particles& b, bool same) {
  if (a.charge == 0 || b.charge == 0) return least_log;
  if (a.are_electrons() != b.are_electrons()) {
    return a.are_electrons() ? electron_ion(a, b) : electron_ion(b, a);
  }
  if (!a.are_electrons()) return among_ions(a, b);
  const double density = a.density + b.density;
  return among_electrons(same ? a.density : density,
                         (a.density * a.temperature + b.density * b.temperature) / density);
}

}  // namespace kari::detail::nrl
