#pragma once

#include "kari/models/collisions/plasma.hpp"

namespace kari::detail {

struct FluidState {
  std::vector<Fluid> fluids;
  std::vector<double> memory;  // exp(-∫ν dt), by species
};

/// Integrates the continuous moment equations by extrapolated linearly implicit Euler steps. It
/// shares no scheme with the solver, whose error it measures.
///
/// It goes on from the last time that it was asked for. Its own steps never land on such a time, so
/// no answer depends on the earlier ones.
class FluidTrajectory {
 public:
  using Visit = std::function<void(const FluidState&)>;

  /// `plasma` must outlive it.
  FluidTrajectory(const Plasma& plasma, const std::vector<Fluid>& start, double tolerance);

  /// Nothing if the equations cannot be integrated that far. It visits the end of each new step.
  std::optional<FluidState> at(double time, const Visit& visit = {});

 private:
  /// Returns false if it has used up its tries.
  bool advance(double time, bool lands, const Visit& visit);

  const Plasma* plasma_;
  std::vector<Fluid> start_;
  double tolerance_;
  std::vector<double> y_;
  double t_ = 0;
  double h_ = 0;
  double for_ever_ = infinity;
  int tries_ = 0;
};

}  // namespace kari::detail
