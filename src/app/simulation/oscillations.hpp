#pragma once

#include "app/simulation/simulation.hpp"

namespace kari::app {

/// Above a grid Péclet number of 2, central differences are right only for a field that the grid
/// resolves. This warns, once an axis, if the field is rough there.
class OscillationCheck {
 public:
  explicit OscillationCheck(const Simulation& simulation);

  /// All ranks call it after each step. It looks at every output, and ever more rarely between.
  void check(bool at_output);

 private:
  const Simulation& simulation_;
  Components peclet_ = {};
  PerAxis<std::vector<bool>> fast_;  // by face; empty once there is nothing to watch
  Index next_step_ = 0;
};

}  // namespace kari::app
