#pragma once

#include "kari/models/collisions/plasma.hpp"

namespace kari::detail {

struct FluidState {
  std::vector<Fluid> fluids;
  std::vector<double> memory;  // exp(-∫ν dt), by species
};

struct FluidTrajectory {
  std::vector<FluidState> states;  // the start, and the end of every step
  bool complete = false;
};

/// Integrates the continuous moment equations by extrapolated linearly implicit Euler steps. It
/// shares no scheme with the solver, whose error it measures.
FluidTrajectory fluid_trajectory(const Plasma& plasma, const std::vector<Fluid>& start, double time,
                                 double tolerance);

}  // namespace kari::detail
