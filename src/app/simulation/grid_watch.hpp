#pragma once

#include "app/simulation/grid_forecast.hpp"

namespace kari::app {

/// What the fields ask of their grids.
struct GridReview {
  Grids grids;
  std::vector<Strings> causes;  // by field: why its grids differ from those in use
  std::string failure;          // of a field that has left a domain which the deck gives
  double nearness = 0;          // the largest of all measures, each over its limit

  bool asks_change() const;
};

/// Judges one set of grids. It reads maxima and exact sums alone, so any number of ranks agree.
class GridWatch {
 public:
  explicit GridWatch(const Simulation& simulation)
      : simulation_(simulation), forecast_(simulation) {}

  // All ranks call these.

  /// Of the initial fields.
  GridReview review(const Observation& now) const;
  /// After a step towards `until`.
  GridReview review(const Observation& now, double until);

  /// Before an output: throws if a line's cells are too few for its wave, which no velocity grid
  /// mends. If only a species with little of the line's heat suffers, it warns.
  void check_cells(const Observation& now) const;

 private:
  GridReview review(const Observation& now, const std::vector<Components>& forecasts) const;
  /// Of a batch: the first with the most at a wall, to lead a message.
  std::string worst_cell(const Observation& now, Index species) const;
  double recurrence(const FieldTotals& totals, Index species) const;

  const Simulation& simulation_;
  GridForecast forecast_;
};

}  // namespace kari::app
