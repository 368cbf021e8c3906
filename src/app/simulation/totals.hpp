#pragma once

#include "app/input/deck.hpp"
#include "app/machine/world.hpp"
#include "kari/reference/diagnostics.hpp"

namespace kari::app {

/// One field of one cell after a step.
struct Sample {
  double time;
  Observables observed;
  Index rank = 0;
  StepReport report = {};
  Pointwise pointwise = {};
};

/// One field over all cells. No bit of it depends on the ranks.
struct FieldTotals {
  enum Sum {
    mass,
    momentum,
    energy = momentum + max_axes,
    density,
    pressure,
    mass_scale,
    momentum_scale,
    entropy,
    field_energy,
    mass_supplied,
    energy_supplied,
    momentum_supplied,
    energy_passed = momentum_supplied + max_axes,
    gained,
    lost,
    negative_mass,
    size,  // these four are WaveFit's
    wave,
    ripple,
    false_heat,
    sums
  };
  enum Most {
    rank,
    basis,
    iterations,
    estimate,
    time_error,
    negated_minimum,
    negated_time,
    maxima
  };

  std::array<double, sums> sum;
  std::array<double, maxima> most;
  /// The worst of a batch; a line's cells count by their mass. Roughness is relative to the part of
  /// the field that varies.
  GridFit fit;

  /// Of the cell that is furthest behind.
  double time() const { return -most[negated_time]; }
};

/// By field. All ranks call it, each with its own cells. Cells of a line that has emptied count
/// for little beside its `initial_masses`, if there are any yet.
std::vector<FieldTotals> add_up(const World& world, const Deck& deck,
                                const std::vector<Sample>& samples,
                                const std::vector<double>& initial_masses);

/// Of a field's norm, the part that the grid's errors count against. It lies well above what the
/// solver itself may leave.
double watched_share(const Deck& deck, const Observables& observed);

}  // namespace kari::app
