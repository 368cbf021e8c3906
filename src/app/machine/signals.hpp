#pragma once

namespace kari::app {

/// From here on the signals that ask a job to stop only set stop_signal(). A second SIGINT ends the
/// process.
void defer_stop_signals();
int stop_signal();
/// Asks for SIGTERM when the process that started this one ends, or now if it has.
void stop_with(int parent);

/// While this lives, a stop signal interrupts the work in hand, unless that ends within the grace.
class Interruptible {
 public:
  explicit Interruptible(double grace_seconds);
  ~Interruptible();
  Interruptible(const Interruptible&) = delete;
  Interruptible& operator=(const Interruptible&) = delete;
};

}  // namespace kari::app
