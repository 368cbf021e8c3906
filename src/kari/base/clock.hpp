#pragma once

#include "kari/base/index.hpp"

namespace kari::detail {

struct TimeControl {
  double dt = 0;
  double tolerance = 0;       // zero for fixed steps
  double longest = infinity;  // a longer fixed step is cut into equal parts
  bool in_parts = false;      // whether a fixed step that fails is tried again in parts

  /// The length of the fixed steps, or zero under error control.
  constexpr double fixed() const { return tolerance == 0 ? smaller(dt, longest) : 0; }
};

/// Each cell keeps its own time, so its result does not depend on the others.
struct Clock {
  static constexpr double slack = 1e-9;  // times closer than this share of a step are one time

  double time = 0;
  double dt = 0;    // the next step to try, under error control or in parts
  Index ticks = 0;  // whole fixed steps passed; an output time or a pulse may cut one up
  Index steps = 0;
  Index rejected = 0;
  double horizon = infinity;  // a step past it could miss what a source or a force does

  /// Where the next step ends. It lands on `until` exactly.
  constexpr double next_time(TimeControl control, double until) const {
    const double stop = smaller(until, horizon);
    if (control.tolerance == 0) {
      const double tick = next_tick(control);
      return towards(tick < stop - slack * control.dt ? tick : stop,
                     control.in_parts ? smaller(dt, control.longest) : control.longest);
    }
    // Two even steps, rather than a whole one and a sliver.
    const double left = stop - time;
    return left <= 1.05 * dt ? stop : time + smaller(dt, left / 2);
  }

  /// The end of the first of the fewest equal steps to `stop`.
  constexpr double towards(double stop, double longest) const {
    const auto more = static_cast<Index>(smaller(1e18, (stop - time) / longest - 1e-6));
    return more > 0 ? time + (stop - time) / static_cast<double>(more + 1) : stop;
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
