#pragma once

#include "app/simulation/simulation.hpp"

namespace kari::app {

/// A field's largest values over all cells.
struct FieldOutcome {
  Index rank;
  Peaks peaks;
  double error;  // see error_of()
};

/// From Simulation::errors(): a field's largest in a batch, or Σ|F - exact| / Σ|exact| over a whole
/// line, whose emptiest cells count for little. NaN if any is unknown. All ranks call it.
double error_of(const Simulation& simulation, const std::vector<L1Error>& errors, Index field);

/// Where a simulation stands. All ranks construct it together.
struct Outcome {
  /// With the checksum of an `earlier` run of the deck, it has that run's errors too.
  explicit Outcome(const Simulation& simulation, double answer_tolerance = exact_enough,
                   const Outcome* earlier = nullptr);

  /// The largest error of any field, or NaN.
  double error() const;

  // By field of this rank.
  std::vector<Sample> samples;
  std::vector<L1Error> errors;

  // Over all ranks.
  std::vector<FieldOutcome> fields;
  std::string checksum;
  Index cell_steps = 0;
  Index rejected_steps = 0;
  Timing slowest;
  Traffic traffic;             // the longest times, and the sums of the counts
  double imbalance = 0;        // the busiest rank's time over the mean, less one
  KernelProfile profile = {};  // the mean of the seconds, and the sums of the counts
  double peak_bytes = 0;
  double drift = 0;  // the largest of any conserved quantity
};

}  // namespace kari::app
