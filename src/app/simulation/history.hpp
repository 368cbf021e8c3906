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

/// Mass, the components of momentum and energy, each with what its drift is relative to.
struct Conserved {
  std::vector<double> values;  // a mass for each field, and then the others
  std::vector<double> scales;
};

/// The columns that a plasma adds to a table, each after a comma.
std::string fluid_columns(const Deck& deck);
std::string history_header(const Deck& deck);

/// A field's GridFit over all cells: the worst of a batch. A line's cells count by their mass.
struct FieldFit {
  Components at_wall = {};
  Components at_grid_scale = {};
  double negative = 0;
  double alternation = 0;  // the range of GridFit::alternating along a line, over the most density
};

/// The course of a run over all cells and ranks: the same on each, but only the root has the text.
struct History {
  Index step = -1;
  double time = 0;  // of the cell that is furthest behind
  Conserved initial;
  double mass_drift = 0;
  double momentum_drift = 0;
  double energy_drift = 0;
  double time_errors = 0;      // the sum of each step's largest
  std::vector<FieldFit> fits;  // of the last step
  std::string csv;             // the text of history.csv

  /// Counts a step, or the start. All ranks call it, each with its own cells.
  void record(const World& world, const Deck& deck, const std::vector<Sample>& samples);
};

}  // namespace kari::app
