#pragma once

#include "kari/base/space.hpp"

namespace kari::detail {

/// E′ = ρ - mean ρ with zero mean, on one rank's faces.
struct ElectricField {
  std::vector<double> faces;
  double mean_charge = 0;
  double at_walls = 0;  // where it is the same on both

  /// Adds the linear function that gives it these values there instead: the field of charges on the
  /// walls, and of another uniform background. The faces count from `first`.
  void set_walls(const Grid& grid, Index first, const std::array<double, 2>& wanted);
};

/// From the charge densities of the cells from `first` on. The sums are in fixed point, so no bit
/// depends on the ranks: `unit` is about the largest density, and the same on all of them.
ElectricField solve_poisson(const Grid& grid, Index first, const std::vector<double>& charges,
                            double unit, Network& network);

}  // namespace kari::detail
