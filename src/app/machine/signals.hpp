#pragma once

namespace kari::app {

/// From here on the signals that ask a job to stop only set stop_signal(). A second SIGINT ends the
/// process.
void defer_stop_signals();
int stop_signal();

/// While this lives, a stop signal interrupts the solver, unless its step ends within the grace.
class Interruptible {
 public:
  explicit Interruptible(double grace_seconds);
  ~Interruptible();
  Interruptible(const Interruptible&) = delete;
  Interruptible& operator=(const Interruptible&) = delete;
};

}  // namespace kari::app
