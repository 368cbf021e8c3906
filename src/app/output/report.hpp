#pragma once

#include "app/simulation/outcome.hpp"

namespace kari::app {

/// The content of summary.json, but for the snapshots.
Json summarize(const Simulation& simulation, const Outcome& outcome);

/// As a file's text. Bytes that are not UTF-8, as a host's name may have, are replaced.
std::string json_text(const Json& json);

/// One line on what is about to run.
std::string describe_problem(const Deck& deck);

/// A few lines on how it went.
std::string describe_outcome(const Simulation& simulation, const Outcome& outcome);

/// Shows how far the run has come, if standard error is a terminal.
class ProgressLine {
 public:
  explicit ProgressLine(const Simulation& simulation);
  ~ProgressLine();
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;

  void update();

 private:
  const Simulation& simulation_;
  bool visible_;
  Stopwatch since_start_;
  double next_update_ = 0;
};

}  // namespace kari::app
