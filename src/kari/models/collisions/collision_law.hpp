#pragma once

#include "kari/models/collisions/coulomb_log.hpp"

// The formulas of the Lenard-Bernstein operator. `plasma` is a Plasma on the host, or its
// PlasmaTable in a kernel.
namespace kari::detail::collision_law {

KARI_SCHEDULED
template <class Table>
KOKKOS_INLINE_FUNCTION double dimensions(const Table& plasma) {
  return plasma.axisymmetric ? 3 : plasma.axes();
}

constexpr double slip_squared(const Fluid& a, const Fluid& b) {
  return squared_distance(a.drift, b.drift);
}

KARI_SCHEDULED
template <class Table>
KOKKOS_INLINE_FUNCTION double nrl_log(const Table& plasma, Index a, Index b, const Fluid* fluids) {
  return nrl::coulomb_log(nrl::Particles::of(plasma.species[a], fluids[a]),
                          nrl::Particles::of(plasma.species[b], fluids[b]), a == b);
}

KARI_SCHEDULED
template <class Table>
KOKKOS_INLINE_FUNCTION double frequency(const Table& plasma, Index a, Index b,
                                        const Fluid* fluids) {
  const auto &first = plasma.species[a], &second = plasma.species[b];
  if (first.fixed) return 0;
  if (plasma.law == FrequencyLaw::constant) {
    if (second.fixed) return plasma.frequencies(a, b);
    // The mean restores the symmetry that sampling the densities disturbs.
    const double ratio = second.mass * fluids[b].density / (first.mass * fluids[a].density);
    return (plasma.frequencies(a, b) + ratio * plasma.frequencies(b, a)) / 2;
  }
  const double share = second.mass / (first.mass + second.mass);
  double c = 4 * math::sqrt(2.0) * square(first.charge * second.charge) * fluids[b].density * share;
  c *= plasma.strength(a, b);
  if (plasma.nrl_logs) c *= larger(nrl_log(plasma, a, b, fluids), least_log);
  const double va2 = fluids[a].temperature / first.mass, vb2 = fluids[b].temperature / second.mass;
  if (plasma.law == FrequencyLaw::printed) {
    const double speed = math::sqrt(va2) + math::sqrt(vb2);
    return c / (speed * math::sqrt(speed));
  }
  return c / (square(first.mass * share) * (va2 + vb2) * math::sqrt(va2 + vb2));
}

/// T_ab - T_a, in a form that vanishes exactly in equilibrium.
KARI_SCHEDULED
template <class Table>
KOKKOS_INLINE_FUNCTION double temperature_lead(const Table& plasma, Index a, Index b,
                                               const Fluid* fluids) {
  const double ma = plasma.species[a].mass, mb = plasma.species[b].mass;
  return ma / (ma + mb) *
         (fluids[b].temperature - fluids[a].temperature +
          mb * slip_squared(fluids[a], fluids[b]) / (2 * dimensions(plasma)));
}

KARI_SCHEDULED
template <class Table>
KOKKOS_INLINE_FUNCTION Coupling coupling(const Table& plasma, Index a, Index b,
                                         const Fluid* fluids) {
  const Fluid &first = fluids[a], &second = fluids[b];
  Components mean = {};
  for (int axis = 0; axis < max_axes; ++axis)
    mean[axis] = (first.drift[axis] + second.drift[axis]) / 2;
  return {frequency(plasma, a, b, fluids), mean,
          (first.temperature + temperature_lead(plasma, a, b, fluids)) / plasma.species[a].mass};
}

enum class Partners { all, fixed };

KARI_SCHEDULED
template <class Table>
KOKKOS_INLINE_FUNCTION Exchange exchange(const Table& plasma, Index a, const Fluid* fluids,
                                         Partners partners = Partners::all) {
  Exchange total;
  for (Index b = 0; b < plasma.size(); ++b) {
    if (partners == Partners::fixed && !plasma.species[b].fixed) continue;
    const double nu = frequency(plasma, a, b, fluids);
    for (int axis = 0; axis < max_axes; ++axis) {
      total.drift[axis] += nu * (fluids[b].drift[axis] - fluids[a].drift[axis]) / 2;
    }
    total.temperature += 2 * nu * temperature_lead(plasma, a, b, fluids);
    total.frequency += nu;
  }
  return total;
}

/// The midpoint rule's mean of v² under the weight v exp(-v²/2s), which is 2s + O(h²). Reading
/// temperatures through it makes a sampled Maxwellian an exact steady state.
KARI_ROUTINE double radial_mean_square(double s, double h) {
  const double x = h * h / s;
  double mass = 0, second = 0;
  if (x > 0.02) {
    for (double v = 0.5; (v * v - 0.25) * x < 90; ++v) {
      const double weight = v * math::exp(-(v * v - 0.25) * x / 2);
      mass += weight;
      second += weight * v * v;
    }
    return h * h * second / mass;
  }
  // Euler-Maclaurin, with the Bernoulli polynomials' values at 1/2.
  constexpr double bernoulli[] = {
      1, -1.0 / 12, 7.0 / 240, -31.0 / 1344, 127.0 / 3840, -2555.0 / 33792, 1414477.0 / 5591040};
  double n = 0, power = 1;
  for (const double b : bernoulli) {
    mass += b * power;
    second += (1 - n) * b * power;
    power *= -x / (2 * ++n);
  }
  return 2 * s * second / mass;
}

/// The mean of |v|²/2 over a Maxwellian as species a's grid samples it.
KARI_SCHEDULED
template <class Table>
KOKKOS_INLINE_FUNCTION double specific_energy(const Table& plasma, Index a, const Fluid& fluid) {
  const auto& species = plasma.species[a];
  const double s = fluid.temperature / species.mass;
  const double across = plasma.axisymmetric ? radial_mean_square(s, species.grids[1].spacing())
                                            : (plasma.axes() - 1) * s;
  return (slip_squared(fluid, {}) + s + across) / 2;
}

/// The inverse: see Plasma::fluid.
KARI_SCHEDULED
template <class Table>
KOKKOS_INLINE_FUNCTION Fluid fluid_of(const Table& plasma, Index a, const MomentValues& moments) {
  const double n = moments[0], energy = moments[1] / n;
  Fluid result{n, {moments[2] / n, moments[3] / n, moments[4] / n}};
  const double per_energy = 2 * plasma.species[a].mass / dimensions(plasma);
  result.temperature = per_energy * (energy - slip_squared(result, {}) / 2);
  for (int i = 0; plasma.axisymmetric && i < 200 && result.temperature > 0; ++i) {
    const double change = per_energy * (energy - specific_energy(plasma, a, result));
    result.temperature += change;
    if (math::fabs(change) <= epsilon * per_energy * energy) break;
  }
  return result;
}

}  // namespace kari::detail::collision_law
