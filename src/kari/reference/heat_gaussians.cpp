#include "kari/reference/heat_gaussians.hpp"

#include <algorithm>

#include "kari/base/interrupt.hpp"
#include "kari/models/heat/separation.hpp"

namespace kari::detail {

std::optional<LinearFlow> LinearFlow::of(const HeatSpec& spec) {
  const auto is_fed = [](const HeatAxis& axis) {
    return !axis.wall(0).data.empty() || !axis.wall(1).data.empty();
  };
  if (!spec.coupled() || spec.data || !spec.terms.empty() || !spec.sources.empty() ||
      std::any_of(spec.axes.begin(), spec.axes.end(), is_fed)) {
    return std::nullopt;
  }
  LinearFlow flow;
  const PerAxis<Grid>& grids = flow.grids_ = spec.grids();
  // The tensor, and beside it the flow.
  const auto coefficients = [&](double x1, double x2) {
    const double mixed = spec.mixed ? spec.mixed.function(x1, x2) : 0;
    Matrix all(std::vector<double>{spec.diffusivity(0, x1, x2), mixed, mixed,
                                   spec.diffusivity(1, x2, x1), spec.advection(0, x1, x2),
                                   spec.advection(1, x2, x1)});
    all.reshape(2, 3);
    return all;
  };
  const Matrix lo(std::vector<double>{grids[0].center(0), grids[1].center(0)});
  const Matrix hi(
      std::vector<double>{grids[0].center(grids[0].n - 1), grids[1].center(grids[1].n - 1)});
  const Matrix corner = coefficients(lo(0, 0), lo(1, 0));
  flow.diffusion_ = corner.columns(0, 2);
  for (int axis = 0; axis < 2; ++axis) {
    const Matrix moved = coefficients((axis == 0 ? hi : lo)(0, 0), (axis == 0 ? lo : hi)(1, 0));
    flow.gradient_.append_columns(1 / (hi - lo)(axis, 0) * (moved - corner).columns(2, 1));
  }
  flow.offset_ = corner.columns(2, 1) - flow.gradient_ * lo;

  const double speed = norm(corner.columns(2, 1)) + norm(flow.gradient_) * norm(hi - lo);
  const auto rows = per_axis(2, [&](int axis) { return telling_rows(spec, axis, 101); });
  for (const Index i : rows[0]) {
    for (const Index j : rows[1]) {
      const Matrix x(std::vector<double>{grids[0].center(i), grids[1].center(j)}),
          found = coefficients(x(0, 0), x(1, 0));
      if (norm(found.columns(0, 2) - flow.diffusion_) > 1e-12 * norm(flow.diffusion_) ||
          norm(found.columns(2, 1) - flow.gradient_ * x - flow.offset_) > 1e-12 * speed) {
        return std::nullopt;
      }
    }
  }
  return flow;
}

/// A state is the covariance, and beside it the centre.
bool LinearFlow::is_clear_of_walls(const Matrix& state) const {
  constexpr double widths = 4.5;
  for (int axis = 0; axis < 2; ++axis) {
    const double reach = widths * std::sqrt(state(axis, axis)), center = state(axis, 2);
    if (!(center - reach > grids_[axis].lo && center + reach < grids_[axis].hi)) return false;
  }
  return true;
}

std::optional<ExactField> LinearFlow::evolve(const Mixture& gaussians, double time,
                                             Path& path) const {
  const auto rate = [&](const Matrix& state) {
    const Matrix stretch = gradient_ * state.columns(0, 2);
    Matrix slope = stretch + transpose(stretch) + 2.0 * diffusion_;
    slope.append_columns(gradient_ * state.columns(2, 1) + offset_);
    return slope;
  };
  const auto step = [&](Matrix& y, double h) {  // Runge and Kutta's
    const Matrix k1 = rate(y), k2 = rate(y + h / 2 * k1), k3 = rate(y + h / 2 * k2);
    y.add(h / 6, k1 + 2.0 * (k2 + k3) + rate(y + h * k3));
  };
  const auto is_clear = [this](const Matrix& y) { return is_clear_of_walls(y); };
  const double h = 1 / std::max(200 * norm(gradient_), least_normal);
  if (time / h > 1e6) return std::nullopt;
  for (Index p = length(path.states); p < length(gaussians); ++p) {
    const Gaussian& own = gaussians[p];
    path.states
        .emplace_back(std::vector<double>{0.5 / own.shape[0], 0, 0, 0.5 / own.shape[1],
                                          own.center[0], own.center[1]})
        .reshape(2, 3);
  }
  for (;; ++path.steps) {
    if (!std::all_of(path.states.begin(), path.states.end(), is_clear)) return std::nullopt;
    if (path.steps >= static_cast<Index>(time / h)) break;
    throw_if_interrupted();
    for (Matrix& y : path.states) step(y, h);
  }
  std::vector<TiltedGaussian> parts;
  for (Index p = 0; p < length(gaussians); ++p) {
    Matrix y = path.states[p];
    step(y, time - static_cast<double>(path.steps) * h);
    if (!is_clear(y)) return std::nullopt;
    const double mass =
        pi * gaussians[p].amount / std::sqrt(gaussians[p].shape[0] * gaussians[p].shape[1]);
    parts.push_back({mass, {y(0, 2), y(1, 2)}, y.columns(0, 2)});
  }
  return sum_of_gaussians(parts, grids_);
}

}  // namespace kari::detail
