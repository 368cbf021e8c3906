#include "app/simulation/grid_forecast.hpp"

#include <algorithm>
#include <mutex>

#include "kari/reference/gyrotropy.hpp"

namespace kari::app {
namespace {

/// As grid_errors.hpp takes them, for a field of norm 1. Vectors below `least` are left out.
Matrix weighed_rows(const Factors& field, int axis, double least) {
  const std::vector<double> weights = field.weights(axis);
  const double size = norm(Matrix(weights));
  Matrix rows(field.vectors[axis].rows(), 0);
  for (Index j = 0; j < length(weights) && is_usable(size); ++j) {
    if (weights[j] > least * size)
      rows.append_columns(weights[j] / size * field.vectors[axis].columns(j, 1));
  }
  return rows;
}

/// Over the lines along an axis, each by the field's share near it: the root mean square speed, and
/// the mean diffusivity.
AxisFlow mean_flow(const FaceCoefficients& faces, const Matrix& rows_across, double spacing,
                   Ends ends) {
  const Index n = faces.speeds.rows(), lines = faces.speeds.cols();
  std::vector<double> shares(lines, lines == 1 ? 1 : 0);
  for (Index e = 0; e < rows_across.size() && lines > 1; ++e)
    shares[e % rows_across.rows() * lines / rows_across.rows()] += square(rows_across.data()[e]);
  AxisFlow flow{spacing, ends, std::vector<double>(n), std::vector<double>(n)};
  for (Index i = 0; i < n; ++i) {
    for (Index line = 0; line < lines; ++line) {
      flow.speeds[i] += shares[line] * square(faces.speeds(i, line));
      flow.diffusivities[i] += shares[line] * faces.diffusivities(i, line);
    }
    flow.speeds[i] = std::sqrt(flow.speeds[i]);
  }
  return flow;
}

/// A field that swings to and fro undoes the errors of its own push.
double mean_push(const Profile& field, const Survey& survey, double end) {
  double impulse = 0, most = 0;
  for (const auto& [time, weight] : Quadrature(survey).nodes(0, end))
    most = std::max(most, std::abs(impulse += weight * field(time)));
  return most / end;
}

}  // namespace

GridForecast::GridForecast(const Simulation& simulation)
    : simulation_(simulation), deck_(simulation.deck) {
  for (int axis = 0; axis < deck_.axes(); ++axis) {
    if (const Plasma* plasma = deck_.plasma()) {
      const std::optional<Survey>& survey = plasma->electric_surveys[axis];
      mean_electric_[axis] = survey ? mean_push(plasma->electric_in_time[axis], *survey, deck_.end)
                                    : std::abs(plasma->forces.electric[axis]);
    } else if (const HeatAxis& own = std::get<HeatSpec>(deck_.physics).axes[axis]; own.has_flow()) {
      const auto& [speeds, diffusivities] = faces(axis);
      for (Index e = 0; e < speeds.size(); ++e)
        has_fast_flow_[axis] |=
            std::abs(speeds.data()[e]) * own.grid.spacing() > diffusivities.data()[e];
    }
  }
}

const FaceCoefficients& GridForecast::faces(int axis) {
  if (!faces_[axis]) faces_[axis] = face_coefficients(std::get<HeatSpec>(deck_.physics), axis);
  return *faces_[axis];
}

bool GridForecast::is_due(const Observation& now, double until) {
  const History& history = simulation_.history;
  const Index step = history.step + 1;
  const auto part = [&](double time) { return std::floor(16 * time / deck_.end); };
  if ((step & (step - 1)) != 0 && now.time() < until &&
      (step < 32 || part(now.time()) == part(history.time)))
    return false;
  if (deck_.plasma() != nullptr) return deck_.plasma()->forces.any();
  for (int axis = 0; axis < deck_.axes(); ++axis) {
    // Diffusion is right to a percent on a field that is smoother than this. But the GridFit needs
    // five rows, and reads only a part of an axis that has grown long.
    const Index n = simulation_.layout.rows[0][axis];
    if (has_fast_flow_[axis] || now.totals[0].fit.at_grid_scale[axis] > 1e-4 || n < 8 ||
        n > deck_.n[axis])
      return true;
  }
  return false;
}

std::vector<Components> GridForecast::errors(const Observation& now, double until) {
  const Index fields = simulation_.fields();
  std::vector<Components> found(fields);
  if (!is_due(now, until)) return found;
  std::vector<double> most(fields * (max_axes + 1));  // for each field, last the largest weight
  std::mutex mutex;
  simulation_.session.world.together([&] {
    for (int axis = 0; axis < deck_.axes() && deck_.plasma() == nullptr; ++axis) faces(axis);
    simulation_.each_cell_on_host([&](Index cell, const Factors* held) {
      const Sample* samples = &now.samples[cell * fields];
      const std::vector<Components> own = deck_.plasma() != nullptr
                                              ? of_plasma(held, samples->time)
                                              : std::vector{of_heat(*held, *samples, until)};
      const std::lock_guard<std::mutex> lock(mutex);
      for (Index k = 0; k < length(most); ++k) {
        const Index f = k / (max_axes + 1), axis = k % (max_axes + 1);
        const double weight = deck_.cells.line ? samples[f].observed.mass : 1;
        most[k] = std::max(most[k], weight * (axis < max_axes ? own[f][axis] : 1));
      }
    });
  });
  simulation_.session.world.maximize(most);
  for (Index f = 0; f < fields; ++f) {
    const double* own = &most[f * (max_axes + 1)];
    for (int axis = 0; axis < max_axes; ++axis) found[f][axis] = own[axis] / own[max_axes];
  }
  return found;
}

Components GridForecast::of_heat(const Factors& field, const Sample& sample, double until) const {
  const double share = watched_share(deck_, sample.observed);
  const auto rows =
      per_axis(deck_.axes(), [&](int axis) { return weighed_rows(field, axis, 1e-4 * share); });
  Components errors = {};
  for (int axis = 0; axis < deck_.axes() && rows[0].cols() > 0; ++axis) {
    const AxisFlow flow =
        mean_flow(*faces_[axis], rows[axis == 0 ? 1 : 0],
                  simulation_.solver().grids(0)[axis].spacing(), ends_of(deck_.physics)[axis]);
    errors[axis] = std::hypot(flow_error(rows[axis], flow, deck_.end) / share,
                              diffusion_error(rows[axis], flow, until, until - sample.time, share,
                                              std::get<HeatSpec>(deck_.physics).is_fed()));
  }
  return errors;
}

std::vector<Components> GridForecast::of_plasma(const Factors* fields, double time) const {
  const Plasma& plasma = *deck_.plasma();
  const Forces forces = plasma.forces_at(time);
  std::vector<Spread> spreads;
  std::vector<Fluid> fluids;
  for (Index s = 0; s < plasma.size(); ++s) {
    const Spread& own = spreads.emplace_back(Spread::of(fields[s], plasma.species[s].grids));
    fluids.push_back(
        {own.density, own.drift, plasma.species[s].mass * square(own.thermal_speed())});
  }
  std::vector<Components> errors(plasma.size());
  for (Index s = 0; s < plasma.size(); ++s) {
    double diffusivity = 0, turning = 0;
    for (Index b = 0; b < plasma.size(); ++b) {
      const Coupling own = plasma.coupling(s, b, fluids);
      diffusivity += own.frequency * own.diffusion;
    }
    if (forces.turns()) {
      // What is gyrotropic to a few percent cannot err by more, however often it turns.
      const double speed = spreads[s].thermal_speed();
      const double radius = gyration_radius(forces, fluids[s].drift) +
                            2 * speed * spreads[s].anisotropy_across(forces);
      turning = radius > 0.02 * speed ? radius * forces.magnetic_strength() : 0;
    }
    for (int axis = 0; axis < plasma.axes() && is_finite(diffusivity); ++axis) {
      const Grid& grid = plasma.species[s].grids[axis];
      const double along =
          forces.turns() ? std::abs(forces.magnetic[axis]) / forces.magnetic_strength() : 1;
      const double force =
          std::hypot(along * mean_electric_[axis], std::sqrt(1 - along * along) * turning);
      const AxisFlow flow{grid.spacing(),
                          {End::mirror, End::mirror},
                          std::vector(grid.n, force * plasma.mobility(s)),
                          std::vector(grid.n, diffusivity)};
      if (flow.is_fast(0))
        errors[s][axis] = flow_error(weighed_rows(fields[s], axis, 1e-4), flow, deck_.end);
    }
  }
  return errors;
}

}  // namespace kari::app
