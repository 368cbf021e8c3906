#include "kari/models/plasma.hpp"

#include "kari/error.hpp"

namespace kari::detail {
namespace {

double square(double x) { return x * x; }

double slip_squared(const Fluid& a, const Fluid& b) {
  return square(a.drift[0] - b.drift[0]) + square(a.drift[1] - b.drift[1]);
}

double frequency(const Plasma& plasma, Index a, Index b, const std::vector<Fluid>& fluids) {
  const PlasmaSpecies &first = plasma.species[a], &second = plasma.species[b];
  if (plasma.law == FrequencyLaw::constant) {
    // The mean restores the symmetry that sampling the densities disturbs.
    const double ratio = second.mass * fluids[b].density / (first.mass * fluids[a].density);
    return (plasma.frequencies(a, b) + ratio * plasma.frequencies(b, a)) / 2;
  }
  const double share = second.mass / (first.mass + second.mass);
  const double c =
      4 * std::sqrt(2.0) * square(first.charge * second.charge) * fluids[b].density * share;
  const double va2 = fluids[a].temperature / first.mass, vb2 = fluids[b].temperature / second.mass;
  if (plasma.law == FrequencyLaw::printed) {
    const double speed = std::sqrt(va2) + std::sqrt(vb2);
    return c / (speed * std::sqrt(speed));
  }
  return c / (square(first.mass * share) * (va2 + vb2) * std::sqrt(va2 + vb2));
}

/// T_ab - T_a, in a form that vanishes exactly in equilibrium.
double temperature_lead(const Plasma& plasma, Index a, Index b, const std::vector<Fluid>& fluids) {
  const double ma = plasma.species[a].mass, mb = plasma.species[b].mass;
  return ma / (ma + mb) *
         (fluids[b].temperature - fluids[a].temperature +
          mb * slip_squared(fluids[a], fluids[b]) / (2 * plasma.dimensions()));
}

/// The midpoint rule's mean of v² under the weight v exp(-v²/2s), which is 2s + O(h²). Reading
/// temperatures through it makes a sampled Maxwellian an exact steady state.
double radial_mean_square(double s, double h) {
  const double x = h * h / s;
  double mass = 0, second = 0;
  if (x > 0.02) {
    for (double v = 0.5; (v * v - 0.25) * x < 90; ++v) {
      const double weight = v * std::exp(-(v * v - 0.25) * x / 2);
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

}  // namespace

Bell equivalent_maxwellian(const PlasmaSpecies& species) {
  PerAxis<Matrix> integrals;
  for (int axis = 0; axis < 2; ++axis) {
    const Grid& grid = species.grids[axis];
    Matrix weights(grid.n, 3);
    for (Index i = 0; i < grid.n; ++i) {
      weights(i, 0) = grid.spacing() * square(grid.root_weight(i));
      for (int power = 1; power < 3; ++power)
        weights(i, power) = weights(i, power - 1) * grid.center(i);
    }
    integrals[axis] = transpose_times(weights, species.data->axis(axis));
  }
  Matrix moments = times_transpose(integrals[0] * Matrix::diagonal(species.data->S), integrals[1]);
  Bell bell{moments(0, 0)};
  for (int axis = 0; axis < 2; ++axis, moments = transpose(moments)) {
    const bool radial = species.grids[axis].radial;
    bell.center[axis] = radial ? 0 : moments(1, 0) / bell.amount;
    bell.shape[axis] =
        species.mass * (moments(2, 0) / bell.amount - square(bell.center[axis])) / (radial ? 2 : 1);
    if (bell.amount > 0 && bell.shape[axis] > 0 && std::isfinite(bell.shape[axis])) continue;
    throw InputError("the data have no positive density and temperature");
  }
  return bell;
}

Coupling Plasma::coupling(Index a, Index b, const std::vector<Fluid>& fluids) const {
  const Fluid &first = fluids[a], &second = fluids[b];
  return {frequency(*this, a, b, fluids),
          {(first.drift[0] + second.drift[0]) / 2, (first.drift[1] + second.drift[1]) / 2},
          (first.temperature + temperature_lead(*this, a, b, fluids)) / species[a].mass};
}

Exchange Plasma::exchange(Index a, const std::vector<Fluid>& fluids) const {
  Exchange total;
  for (Index b = 0; b < size(); ++b) {
    const double nu = frequency(*this, a, b, fluids);
    for (int axis = 0; axis < 2; ++axis) {
      total.drift[axis] += nu * (fluids[b].drift[axis] - fluids[a].drift[axis]) / 2;
    }
    total.temperature += 2 * nu * temperature_lead(*this, a, b, fluids);
    total.frequency += nu;
  }
  return total;
}

double Plasma::specific_energy(Index a, const Fluid& fluid) const {
  const double s = fluid.temperature / species[a].mass;
  const double across = axisymmetric ? radial_mean_square(s, species[a].grids[1].spacing()) : s;
  return (slip_squared(fluid, {}) + s + across) / 2;
}

Fluid Plasma::fluid(Index a, const std::vector<double>& moments) const {
  const double n = moments[0], energy = moments[1] / n;
  Fluid result{n, {moments[2] / n, axisymmetric ? 0 : moments[3] / n}};
  const double per_energy = 2 * species[a].mass / dimensions();
  result.temperature = per_energy * (energy - slip_squared(result, {}) / 2);
  for (int i = 0; axisymmetric && i < 200 && result.temperature > 0; ++i) {
    const double change = per_energy * (energy - specific_energy(a, result));
    result.temperature += change;
    if (std::abs(change) <= epsilon * per_energy * energy) break;
  }
  return result;
}

Fluid Plasma::fluid(Index a, const Mixture& mixture) const {
  Fluid total;
  for (const Bell& bell : mixture) total.density += bell.amount;
  for (const Bell& bell : mixture) {
    for (int axis = 0; axis < 2; ++axis)
      total.drift[axis] += bell.amount / total.density * bell.center[axis];
  }
  for (const Bell& bell : mixture) {
    const double thermal = bell.shape[0] + (dimensions() - 1) * bell.shape[1];
    const double kinetic = species[a].mass * slip_squared(total, {0, bell.center});
    total.temperature += bell.amount / total.density * (thermal + kinetic) / dimensions();
  }
  return total;
}

void Plasma::check_symmetry(const CellState& state) const {
  for (Index a = 0; a < size() && law == FrequencyLaw::constant; ++a) {
    for (Index b = 0; b < a; ++b) {
      const double ab = species[a].mass * fluid(a, state[a]).density * frequencies(a, b);
      const double ba = species[b].mass * fluid(b, state[b]).density * frequencies(b, a);
      if (std::abs(ab - ba) <= 1e-6 * std::max(ab, ba)) continue;
      throw InputError("the frequencies between '" + species[b].name + "' and '" + species[a].name +
                       "' do not conserve momentum: m_a n_a nu_ab must equal m_b n_b nu_ba");
    }
  }
}

}  // namespace kari::detail
