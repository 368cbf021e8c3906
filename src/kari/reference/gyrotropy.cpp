#include "kari/reference/gyrotropy.hpp"

namespace kari::detail {

Spread Spread::of(const Factors& field, const PerAxis<Grid>& grids) {
  const Tensor sums = power_integrals(field, grids);
  const auto mean = [&](int first, int second) {
    std::array<Index, max_axes + 1> powers = {};
    ++powers[first];
    ++powers[second];
    return sums.at(powers[0], powers[1], powers[2]) / sums(0, 0);
  };
  const int axes = grids.size();
  Spread spread{sums(0, 0), {}, Matrix(axes, axes)};
  for (int i = 0; i < axes; ++i) spread.drift[i] = grids[i].radial ? 0 : mean(i, max_axes);
  for (int i = 0; i < axes; ++i) {
    for (int j = 0; j < axes; ++j)
      spread.covariance(i, j) = mean(i, j) - spread.drift[i] * spread.drift[j];
  }
  return spread;
}

Spread Spread::of(const Gaussian& maxwellian, double mass, int axes) {
  const std::vector<double> temperatures(maxwellian.shape.begin(), maxwellian.shape.begin() + axes);
  return {maxwellian.amount, maxwellian.center, 1 / mass * Matrix::diagonal(temperatures)};
}

double Spread::thermal_speed() const {
  return std::sqrt(trace(covariance) / static_cast<double>(covariance.rows()));
}

double Spread::anisotropy_across(const Forces& forces) const {
  Matrix K(covariance.rows(), covariance.rows());
  for (int i = 0; i < K.rows(); ++i) {
    for (int j = 0; j < K.rows(); ++j) K(i, j) = forces.turn(i, j) / forces.magnetic_strength();
  }
  return norm(K * covariance - covariance * K) / (4 * square(thermal_speed()));
}

double gyration_radius(const Forces& forces, const Components& velocity) {
  const Components across = Forces{{}, forces.magnetic}.at(forces.at(velocity));
  return std::hypot(across[0], across[1], across[2]) / square(forces.magnetic_strength());
}

}  // namespace kari::detail
