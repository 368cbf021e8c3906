#pragma once

#include "kari/models/heat/heat_spec.hpp"
#include "kari/reference/gaussians.hpp"

namespace kari::detail {

/// A constant tensor in a linear flow, on a plane with no sources. There a Gaussian stays one, for
/// as long as it keeps away from the walls.
class LinearFlow {
 public:
  /// Nothing unless the problem is of that kind.
  static std::optional<LinearFlow> of(const HeatSpec& spec);

  /// Some Gaussians after a whole number of steps.
  struct Path {
    std::vector<Matrix> states;
    Index steps = 0;
  };

  /// Goes on along the path, which is empty at first. Nothing if a Gaussian comes near a wall.
  std::optional<ExactField> evolve(const Mixture& gaussians, double time, Path& path) const;

 private:
  bool is_clear_of_walls(const Matrix& state) const;

  PerAxis<Grid> grids_;
  Matrix diffusion_;  // 2×2
  Matrix gradient_;   // of the flow
  Matrix offset_;     // the flow at the origin
};

}  // namespace kari::detail
