#include "app/simulation/oscillations.hpp"

#include <algorithm>

#include "kari/models/heat/heat_operator.hpp"

namespace kari::app {
namespace {

constexpr double tolerated_roughness = 0.01;

/// The height of the sawtooth in the rows of a field, at fast faces, over that of the largest row.
double roughness(const Factors& field, int axis, const std::vector<bool>& fast, bool periodic) {
  const std::vector<double> weights = field.weights(axis);
  const double size = norm(Matrix(weights));
  if (!is_usable(size)) return 0;
  const Matrix& U = field.vectors[axis];
  const Index n = U.rows(), margin = periodic ? 0 : 2;
  std::vector<double> rows(n), teeth(n);
  for (Index j = 0; j < length(weights); ++j) {
    const auto u = [&](Index i) { return U((i + n) % n, j) * (weights[j] / size); };
    for (Index i = 0; i < n; ++i) rows[i] += square(u(i));
    for (Index i = margin; i < n - margin; ++i) {
      if (!fast[i]) continue;
      teeth[i] += square((u(i - 2) - 4 * u(i - 1) + 6 * u(i) - 4 * u(i + 1) + u(i + 2)) / 16);
    }
  }
  return std::sqrt(*std::max_element(teeth.begin(), teeth.end()) /
                   *std::max_element(rows.begin(), rows.end()));
}

}  // namespace

OscillationCheck::OscillationCheck(const Simulation& simulation)
    : simulation_(simulation), fast_(PerAxis<std::vector<bool>>::filled(simulation.deck.axes())) {
  const auto* heat = std::get_if<HeatSpec>(&simulation.deck.physics);
  for (int axis = 0; heat != nullptr && axis < fast_.size(); ++axis) {
    if (heat->axes[axis].advection.is_zero() && !heat->axes[axis].advection_map) continue;
    const std::vector<double> numbers = peclet_numbers(*heat, axis);
    peclet_[axis] = *std::max_element(numbers.begin(), numbers.end());
    for (Index i = 0; peclet_[axis] > 2 && i < length(numbers); ++i)
      fast_[axis].push_back(numbers[i] > 2);
  }
}

void OscillationCheck::check(bool at_output) {
  const History& history = simulation_.history;
  const auto is_calm = [](const std::vector<bool>& faces) { return faces.empty(); };
  if (std::all_of(fast_.begin(), fast_.end(), is_calm) || (!at_output && history.step < next_step_))
    return;
  next_step_ = history.step + 1 + history.step / 4;
  const auto& heat = std::get<HeatSpec>(simulation_.deck.physics);
  std::vector<double> worst(fast_.size());
  simulation_.session.world.together([&] {
    for (Index cell = 0; cell < simulation_.cells(); ++cell) {
      const Factors field = simulation_.field(cell);
      for (int axis = 0; axis < fast_.size(); ++axis) {
        if (fast_[axis].empty()) continue;
        worst[axis] =
            std::max(worst[axis], roughness(field, axis, fast_[axis], heat.axes[axis].periodic()));
      }
    }
  });
  simulation_.session.world.maximize(worst);
  for (int axis = 0; axis < fast_.size(); ++axis) {
    if (worst[axis] <= tolerated_roughness) continue;
    fast_[axis].clear();
    simulation_.session.warn(fmt::format(
        "the grid Péclet number, advection x spacing / diffusivity, reaches {:.3g} on axis {}, "
        "and at t = {:.3g} u varies from point to point there, so it will oscillate. Raise grid.n "
        "or "
        "heat.diffusivity until the Peclet number is 2",
        peclet_[axis], axis + 1, history.time));
  }
}

}  // namespace kari::app
