#pragma once

#include "app/simulation/simulation.hpp"
#include "kari/models/heat/heat_operator.hpp"
#include "kari/reference/grid_errors.hpp"

namespace kari::app {

/// Foresees what central differences will cost a run on its present grids. A smooth field can fall
/// apart in a flow without ever looking rough.
class GridForecast {
 public:
  explicit GridForecast(const Simulation& simulation);

  /// By field and axis, relative to the part that varies, after a step towards `until`. It needs
  /// the fields on the host, so it looks at the outputs, and ever more rarely between. Otherwise it
  /// gives zeros. All ranks call it.
  std::vector<Components> errors(const Observation& now, double until);

 private:
  bool is_due(const Observation& now, double until);
  const FaceCoefficients& faces(int axis);
  Components of_heat(const Factors& field, const Sample& sample, double until) const;
  std::vector<Components> of_plasma(const Factors* fields, double time) const;

  const Simulation& simulation_;
  const Deck& deck_;
  std::array<std::optional<FaceCoefficients>, max_axes> faces_;
  std::array<bool, max_axes> has_fast_flow_ = {};
  Components mean_electric_ = {};  // the most that ∫E dt reaches, over the run's length
};

}  // namespace kari::app
