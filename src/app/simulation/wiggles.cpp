#include "app/simulation/wiggles.hpp"

#include "kari/models/heat_operator.hpp"

namespace kari::app {
namespace {

constexpr double tolerated_roughness = 0.01;

/// The height of the sawtooth in the rows of an SVD, at fast faces, over that of the largest row.
double roughness(const Factors& field, int axis, const std::vector<bool>& fast, bool periodic) {
  if (field.rank() == 0 || !is_usable(field.S[0])) return 0;
  const Matrix& U = field.axis(axis);
  const Index n = U.rows(), margin = periodic ? 0 : 2;
  std::vector<double> rows(n), teeth(n);
  for (Index j = 0; j < field.rank(); ++j) {
    const auto u = [&](Index i) { return U((i + n) % n, j) * (field.S[j] / field.S[0]); };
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

WiggleWatch::WiggleWatch(const Simulation& simulation) : simulation_(simulation) {
  const auto* heat = std::get_if<HeatSpec>(&simulation.deck.physics);
  for (int axis = 0; heat != nullptr && axis < fast_.size(); ++axis) {
    if (heat->axes[axis].advection.is_zero()) continue;
    const HeatOperator D = discretize(heat->axes[axis], axis);
    peclet_[axis] = D.peclet;
    for (Index i = 0; D.peclet > 2 && i < D.flux_form.rows(); ++i) {
      const double upper = D.flux_form(i, 0), lower = upper - D.flux_form(i, 1);
      fast_[axis].push_back(upper < 0 || lower < 0);
    }
  }
}

void WiggleWatch::check(bool at_output) {
  const Tally& tally = simulation_.tally;
  if ((fast_[0].empty() && fast_[1].empty()) || (!at_output && tally.step < next_step_)) return;
  next_step_ = tally.step + 1 + tally.step / 4;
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
        "the cell Péclet number, advection x cell width / diffusivity, reaches {:.3g} on axis {}, "
        "and at t = {:.3g} u varies from cell to cell there, so it will oscillate. Raise grid.n or "
        "heat.diffusivity until the Peclet number is 2",
        peclet_[axis], axis + 1, tally.time));
  }
}

}  // namespace kari::app
