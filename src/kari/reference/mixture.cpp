#include "kari/reference/mixture.hpp"

#include <algorithm>

#include "kari/reference/gaussians.hpp"

namespace kari::detail {
namespace {

/// The equation is an Ornstein-Uhlenbeck process, so a Maxwellian's offset from its species' drift
/// shrinks by memory = exp(-∫ν dt), and the offset of its temperature by the square of that.
Gaussian evolved(Gaussian gaussian, int axes, const Fluid& before, const Fluid& after,
                 double memory) {
  for (int axis = 0; axis < axes; ++axis) {
    gaussian.center[axis] =
        after.drift[axis] + memory * (gaussian.center[axis] - before.drift[axis]);
    gaussian.shape[axis] = memory * memory * gaussian.shape[axis] +
                           std::max(0.0, after.temperature - memory * memory * before.temperature);
  }
  return gaussian;
}

/// Of a species' velocities by the magnetic field, in that time: Rodrigues's formula.
Matrix gyration(const Plasma& plasma, Index a, double time) {
  const double size = plasma.forces.magnetic_strength(), angle = plasma.mobility(a) * size * time;
  Matrix K(plasma.axes(), plasma.axes());
  for (int i = 0; i < plasma.axes(); ++i) {
    for (int j = 0; j < plasma.axes(); ++j) K(i, j) = plasma.forces.turn(i, j) / size;
  }
  return Matrix::identity(K.rows()) + std::sin(angle) * K + (1 - std::cos(angle)) * (K * K);
}

/// Collisions are the same in every direction, so the turn can come after them.
ExactField turned(const Plasma& plasma, Index a, const Mixture& mixture, double time) {
  const Matrix R = gyration(plasma, a, time);
  const Components drift = plasma.fluid(a, mixture).drift;
  std::vector<TiltedGaussian> parts;
  for (const Gaussian& gaussian : mixture) {
    TiltedGaussian part{gaussian.amount, drift, Matrix(R.rows(), R.rows())};
    for (int j = 0; j < plasma.axes(); ++j) {
      part.covariance(j, j) = gaussian.shape[j] / plasma.species[a].mass;
      for (int i = 0; i < plasma.axes(); ++i)
        part.center[i] += R(i, j) * (gaussian.center[j] - drift[j]);
    }
    part.covariance = times_transpose(R * part.covariance, R);
    parts.push_back(part);
  }
  return sum_of_gaussians(parts, plasma.species[a].grids);
}

/// What a Maxwellian covers on an axis, in any phase of its turn about the drift.
Envelope reach_of(const Plasma& plasma, Index a, const Gaussian& gaussian, const Fluid& fluid,
                  int axis, double widths) {
  double center = gaussian.center[axis], radius = 0, hottest = gaussian.shape[axis],
         coldest = hottest;
  const Forces& forces = plasma.forces;
  if (plasma.mobility(a) != 0 &&
      (forces.turn(axis, (axis + 1) % 3) != 0 || forces.turn(axis, (axis + 2) % 3) != 0)) {
    center = fluid.drift[axis];
    radius = std::sqrt(squared_distance(fluid.drift, gaussian.center));
    hottest = *std::max_element(gaussian.shape.begin(), gaussian.shape.begin() + plasma.axes());
    coldest = *std::min_element(gaussian.shape.begin(), gaussian.shape.begin() + plasma.axes());
  }
  const double mass = plasma.species[a].mass, reach = radius + widths * std::sqrt(hottest / mass);
  return {center - reach, center + reach, std::sqrt(coldest / mass), center - radius,
          center + radius};
}

/// The start, and the end of every step, as far as they can be integrated.
std::vector<FluidState> rough_path(const Plasma& plasma, const CellState& start, double time) {
  FluidTrajectory trajectory(plasma, fluids_of(plasma, start), 1e-5);
  std::vector<FluidState> path = {trajectory.at(0).value()};
  trajectory.at(time, [&](const FluidState& state) { path.push_back(state); });
  return path;
}

}  // namespace

ExactPlasma::ExactPlasma(const Plasma& plasma, CellState start, double tolerance)
    : plasma_(&plasma), start_(std::move(start)), tolerance_(tolerance) {}

std::optional<CellState> ExactPlasma::mixtures_at(double time) {
  const std::vector<Fluid> before = fluids_of(*plasma_, start_);
  if (!fluids_) fluids_.emplace(*plasma_, before, tolerance_);
  const std::optional<FluidState> end = fluids_->at(time);
  if (!end) return std::nullopt;
  CellState state = start_;
  for (Index a = 0; a < plasma_->size(); ++a) {
    for (Gaussian& gaussian : state[a])
      gaussian = evolved(gaussian, plasma_->axes(), before[a], end->fluids[a], end->memory[a]);
  }
  return state;
}

std::vector<ExactField> ExactPlasma::at(double time, bool read_whole) {
  const Plasma& plasma = *plasma_;
  const auto from_file = [](const PlasmaSpecies& species) { return species.data.has_value(); };
  if (std::any_of(plasma.species.begin(), plasma.species.end(), from_file)) return {};
  if (plasma.landau) {
    if (plasma.size() > 1 || plasma.forces.any()) return {};
    if (!spectrum_) spectrum_.emplace(plasma, start_[0]);
    return spectrum_->at(time, read_whole);
  }
  const std::optional<CellState> mixtures = mixtures_at(time);
  std::vector<ExactField> result;
  for (Index s = 0; mixtures && s < plasma.size(); ++s) {
    const Mixture& mixture = (*mixtures)[s];
    result.push_back(plasma.forces.turns() ? turned(plasma, s, mixture, time)
                                           : plasma.species[s].initial(mixture));
  }
  return result;
}

bool coulomb_log_is_floored(const Plasma& plasma, const CellState& start, double time) {
  if (!plasma.nrl_logs) return false;
  const auto path = rough_path(plasma, start, time);
  return std::any_of(path.begin(), path.end(), [&](const FluidState& state) {
    return plasma.least_coulomb_log(state.fluids) < least_log;
  });
}

void Envelope::merge(const Envelope& other) {
  lo = std::min(lo, other.lo);
  hi = std::max(hi, other.hi);
  narrowest = std::min(narrowest, other.narrowest);
  lowest_center = std::min(lowest_center, other.lowest_center);
  highest_center = std::max(highest_center, other.highest_center);
}

std::vector<PerAxis<Envelope>> envelopes(const Plasma& plasma, const CellState& start, double time,
                                         double widths) {
  const std::vector<Fluid> before = fluids_of(plasma, start);
  const std::vector<FluidState> path = rough_path(plasma, start, time);
  std::vector<PerAxis<Envelope>> result(plasma.size(), PerAxis<Envelope>::filled(plasma.axes()));
  const auto include = [&](Index a, const Fluid& fluid, double memory) {
    for (const Gaussian& initial : start[a]) {
      const Gaussian gaussian = evolved(initial, plasma.axes(), before[a], fluid, memory);
      for (int axis = 0; axis < plasma.axes(); ++axis) {
        result[a][axis].merge(reach_of(plasma, a, gaussian, fluid, axis, widths));
      }
    }
  };
  for (Index a = 0; a < plasma.size(); ++a) {
    include(a, before[a], 1);
    // The moments can stand still while the shape relaxes, so a step is cut up by its memory.
    for (Index i = 1; i < length(path); ++i) {
      const Fluid &from = path[i - 1].fluids[a], &to = path[i].fluids[a];
      const double lost = path[i - 1].memory[a] - path[i].memory[a];
      const int pieces = 1 + static_cast<int>(20 * std::abs(lost));
      for (int piece = 1; piece <= pieces; ++piece) {
        const double part = static_cast<double>(piece) / pieces;
        const auto between = [&](double x, double y) { return x + part * (y - x); };
        Fluid fluid{to.density, {}, between(from.temperature, to.temperature)};
        std::transform(from.drift.begin(), from.drift.end(), to.drift.begin(), fluid.drift.begin(),
                       between);
        include(a, fluid, path[i - 1].memory[a] - part * lost);
      }
    }
  }
  return result;
}

}  // namespace kari::detail
