#include "kari/transport/step_limits.hpp"

#include <algorithm>
#include <sstream>

#include "kari/error.hpp"

namespace kari::detail {
namespace {

/// Where third-order upwinding under a two-stage scheme turns unstable.
constexpr double courant_limit = 0.87;

double rounded_down(double x, int digits) {
  const double unit = std::pow(10.0, std::floor(std::log10(x)) + 1 - digits);
  return std::floor(x / unit) * unit;
}

/// The scheme multiplies a plasma oscillation's energy by 1 + (ω dt)⁴ / 4 in a step. This is the ω
/// dt at which a whole run adds 2%.
double harmless_phase(double frequency, double duration) {
  return std::min(1.0, std::cbrt(4 * 0.02 / (frequency * duration)));
}

}  // namespace

StepLimits StepLimits::of(const Plasma& plasma, double largest_field, double plasma_frequency,
                          double duration) {
  StepLimits limits;
  limits.plasma_frequency = plasma_frequency;
  limits.duration = duration;
  for (Index s = 0; s < plasma.size(); ++s) {
    if (plasma.species[s].fixed) continue;
    const PerAxis<Grid>& grids = plasma.species[s].grids;
    const double fastest = std::max(-grids[0].center(0), grids[0].center(grids[0].n - 1)),
                 mobility = std::abs(plasma.mobility(s));
    limits.transport =
        std::max(limits.transport, fastest / plasma.space->grid.spacing() +
                                       mobility * largest_field / grids[0].spacing());
    limits.gyration = std::max(limits.gyration, mobility * std::abs(plasma.forces.magnetic[2]));
    for (int axis = 0; axis < 2; ++axis) {
      limits.push = std::max(
          limits.push, mobility * std::abs(plasma.forces.electric[axis]) / grids[axis].spacing());
    }
  }
  return limits;
}

double StepLimits::largest() const {
  return std::min(courant_limit / transport,
                  harmless_phase(plasma_frequency, duration) / plasma_frequency);
}

double StepLimits::chosen() const {
  // The forces are implicit, so their limits are of accuracy. A turn's phase is off by 0.04 (Ω dt)³
  // a step, and this keeps the whole run's error under 0.01.
  const double turn = std::min(std::sqrt(0.25 / (gyration * duration)), 0.1);
  return rounded_down(
      std::min({0.85 * largest(), 0.1 / plasma_frequency, turn / gyration, 0.5 / push}), 2);
}

void StepLimits::check(double dt) const {
  const double stable = courant_limit / transport, period = 1 / plasma_frequency;
  if (dt <= std::min(stable, period)) return;
  std::ostringstream text;
  text << "time.dt = " << dt << " is unstable for "
       << (stable < period ? "transport" : "plasma oscillations")
       << ": the largest that would do is " << rounded_down(largest(), 3) << ". Or leave it out";
  throw InputError(text.str());
}

}  // namespace kari::detail
