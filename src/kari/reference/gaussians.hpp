#pragma once

#include "kari/reference/diagnostics.hpp"

namespace kari::detail {

/// A Gaussian whose axes need not be the grid's.
struct TiltedGaussian {
  double mass;
  Components center;
  Matrix covariance;
};

/// Their sum, at the grid points.
ExactField sum_of_gaussians(const std::vector<TiltedGaussian>& parts, const PerAxis<Grid>& grids);

}  // namespace kari::detail
