#pragma once

#include <cmath>

#include "kari/base/index.hpp"

namespace kari::detail {

struct TimeControl {
  double dt = 0;
  double tolerance = 0;  // zero for fixed steps
};

/// Each cell keeps its own time, so its result does not depend on the others.
struct Clock {
  static constexpr double slack = 1e-9;  // times closer than this share of a step are one time

  double time = 0;
  double dt = 0;    // the next step to try, under error control
  Index ticks = 0;  // whole fixed steps passed; an output time may cut one in two
  Index steps = 0;
  Index rejected = 0;
  double horizon = infinity;  // under error control: a step past it could miss what a source does

  /// Where the next step ends. It lands on `until` exactly.
  constexpr double next_time(TimeControl control, double until) const {
    if (control.tolerance == 0) {
      const double tick = next_tick(control);
      return tick < until - slack * control.dt ? tick : until;
    }
    // Two even steps, rather than a whole one and a sliver.
    const double stop = smaller(until, horizon), left = stop - time;
    return left <= 1.05 * dt ? stop : time + smaller(dt, left / 2);
  }

  /// The time at that share of the next step. Rounding must not carry it over a jump at either end.
  double stage_time(TimeControl control, double until, double node) const {
    const double end = next_time(control, until);
    return larger(std::nextafter(time, end), smaller(time + node * (end - time), end));
  }

  constexpr void step_to(double end, TimeControl control) {
    if (end >= next_tick(control) - slack * control.dt) ++ticks;
    time = end;
    ++steps;
  }

  constexpr double next_tick(TimeControl control) const {
    return static_cast<double>(ticks + 1) * control.dt;
  }
};

}  // namespace kari::detail
