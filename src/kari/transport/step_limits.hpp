#pragma once

#include "kari/models/collisions/plasma.hpp"

namespace kari::detail {

/// The rates that limit the step of a line, each the fastest of any cell and species.
struct StepLimits {
  double transport = least_normal;  // |v₁| / Δx + |q E / m| / Δv₁, with the field of the charges
  double plasma_frequency = 0;
  double gyration = 0;
  double push = 0;      // |q E / m| / Δv of forces.electric
  double duration = 0;  // of the run

  static StepLimits of(const Plasma& plasma, double largest_field, double plasma_frequency,
                       double duration);

  /// The longest step that the scheme takes.
  double largest() const;
  /// For a run that has no time.dt.
  double chosen() const;
  /// Throws InputError for a step that is unstable from the start.
  void check(double dt) const;
};

}  // namespace kari::detail
