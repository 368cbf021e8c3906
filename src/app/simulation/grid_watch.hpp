#pragma once

#include "app/simulation/domains.hpp"
#include "app/simulation/history.hpp"

namespace kari::app {

/// Warns, once for each species and cause, when a plasma's grids no longer hold it.
class GridWatch {
 public:
  /// All ranks construct it together.
  GridWatch(const Deck& deck, Session& session, const std::vector<Foreseen>& foreseen);

  /// After each step, and at the start.
  void check(const History& history);
  /// Of the Landau operator, from this rank's fields.
  void check_fit(const std::vector<Sample>& samples);

 private:
  /// What varies most along a line at the start.
  struct Wave {
    double amplitude = 0;  // relative to the density, the thermal speed or the temperature
    double number = 0;
  };

  struct Warned {
    bool wall;
    bool coarse;
    bool recurrence = false;
    bool misfit = false;
  };

  Wave initial_wave() const;
  void check_walls(Index species, const History& history);
  void check_recurrence(Index species, const History& history);
  void check_resolution(Index species, const History& history);

  const Deck& deck_;
  Session& session_;
  Wave wave_;
  std::vector<Warned> warned_;
};

}  // namespace kari::app
