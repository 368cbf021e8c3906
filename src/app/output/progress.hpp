#pragma once

#include "app/machine/world.hpp"
#include "kari/base/phases.hpp"

namespace kari::app {

/// Says on the root's standard error how far a command has come. A terminal has one line that is
/// rewritten, and a log gets a new one at each interval.
class ProgressLine {
 public:
  /// `done` is the share of the work that a restart begins with. An interval of zero is silent.
  ProgressLine(const World& world, double interval_seconds, double done = 0);
  ~ProgressLine() { erase(); }
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;

  void update(double done, const std::string& detail);
  /// Makes way for other output.
  void erase() const;

 private:
  bool visible_;
  bool on_terminal_;
  double interval_;
  double done_at_start_;
  double next_update_;
  Stopwatch since_start_;
};

}  // namespace kari::app
