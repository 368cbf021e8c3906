#pragma once

#include "app/simulation/totals.hpp"

namespace kari::app {

/// Mass, the components of momentum and energy, each with what its drift is relative to.
struct Conserved {
  std::vector<double> values;  // a mass for each field, and then the others
  std::vector<double> scales;
};

/// The columns that a plasma adds to a table, each after a comma.
std::string fluid_columns(const Deck& deck);
std::string history_header(const Deck& deck);

/// The course of a run over all cells and ranks: the same on each, but only the root has the text.
struct History {
  Index step = -1;
  double time = 0;  // of the cell that is furthest behind
  Conserved initial;
  double mass_drift = 0;
  double momentum_drift = 0;
  double energy_drift = 0;
  std::vector<double> false_heat;  // by field of a line: the sum of WaveFit's over all steps
  std::string csv;                 // the text of history.csv

  /// Counts a step, or the start. All ranks call it.
  void record(const World& world, const Deck& deck, const std::vector<FieldTotals>& totals);
};

}  // namespace kari::app
