#pragma once

#include "kari/kernels/context.hpp"
#include "kari/models/grid.hpp"

namespace kari::detail {

/// One axis of one collision partner at one stage.
struct Collision {
  double frequency;
  double drift;
  double diffusion;
};

/// The columns that the kernel needs on a radial axis.
Matrix radial_geometry(const Grid& grid);

/// Assembles one axis of one species for a step: the operator of each stage, and the modes
/// w {1, z², z} of the conservation correction, where w = exp(-z²/2).
struct CollisionJob {
  RowOrder order;
  Grid grid;
  Columns geometry;                   // empty on a Cartesian axis
  std::vector<Collision> collisions;  // partner by partner, each with all its stages
  Operators operators;
  double mode_center;
  double mode_width;
  Columns modes;  // the first few are written
};

void assemble_collisions(Context& context, const std::vector<CollisionJob>& jobs);

}  // namespace kari::detail
