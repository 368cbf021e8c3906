#pragma once

#include "app/built_in.hpp"
#include "app/simulation/outcome.hpp"

// What `verify` and `bench` share: runs of the decks inside the executable, which write no files.
namespace kari::app {

/// The user's overrides come after the command's own. The work must be the same on every machine,
/// so the grid stays.
inline Deck built_in_deck(const World& world, const std::string& name, Strings settings,
                          const Strings& overrides) {
  settings.insert(settings.end(), overrides.begin(), overrides.end());
  settings.emplace_back("grid.adapt=false");
  Deck deck;
  world.together([&] { deck = parse_deck(built_in::decks.at(name), name + ".toml", settings); });
  // They are there to run the kernels, which a kept basis leaves idle.
  if (deck.basis == BasisForm::automatic) deck.basis = BasisForm::rebuilt;
  return deck;
}

/// A line's deck repeats itself after so many cells, so a longer line is the same problem.
inline constexpr Index line_period = 64;

inline Strings cell_settings(Index count, bool is_line) {
  if (!is_line) return {fmt::format("batch.cells={}", count)};
  const Index periods = divide_up<Index>(count, line_period);
  return {fmt::format("space.cells={}", line_period * periods),
          fmt::format("space.domain=[0,{}]", 8 * periods)};
}

/// Is told, after each step, the share of a run that is done and the seconds that were timed.
using Watcher = std::function<void(double done, double seconds)>;

inline void run_to_end(Simulation& simulation, const Watcher& watcher = {}) {
  simulation.start();
  while (simulation.history.time < simulation.deck.end) {
    simulation.advance(simulation.deck.end);
    if (watcher) watcher(simulation.history.time / simulation.deck.end, simulation.timing.solve);
  }
}

/// An exact answer need only be far better than the accuracy that it checks.
inline double answer_tolerance(double accuracy) {
  return std::clamp(1e-3 * accuracy, exact_enough, 1e-6);
}

inline constexpr double allowed_drift = 1e-13;

/// A run that has no exact answer, or that took no step, does not pass.
inline bool passes(const Outcome& outcome, double error, double allowed_error) {
  return outcome.cell_steps > 0 && error <= allowed_error && outcome.drift < allowed_drift;
}

inline bool passes(const Outcome& outcome, double allowed_error) {
  return passes(outcome, outcome.error(), allowed_error);
}

}  // namespace kari::app
