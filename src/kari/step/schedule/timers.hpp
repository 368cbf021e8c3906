#pragma once

#include <optional>

#include "kari/base/phases.hpp"
#include "kari/base/profile.hpp"
#include "kari/device/compat.hpp"

// The clocks of the host.
namespace kari::detail {

/// Times the phases on the host, and shows them to Kokkos Tools as regions.
class PhaseTimer {
 public:
  PhaseTimer(const ExecutionSpace& exec, PhaseSeconds& seconds) : exec_(exec), seconds_(seconds) {}
  ~PhaseTimer() { leave(); }
  PhaseTimer(const PhaseTimer&) = delete;
  PhaseTimer& operator=(const PhaseTimer&) = delete;

  void enter(Phase phase);

 private:
  void leave();

  const ExecutionSpace& exec_;
  PhaseSeconds& seconds_;
  std::optional<Phase> phase_;
  Stopwatch watch_;
};

/// The clock of a profile. While it runs, every moment belongs to one row.
class RowTimer {
 public:
  /// Charges a row for as long as it lives, and then the one before.
  class Scope {
   public:
    Scope(RowTimer& timer, ProfileRow row) : timer_(timer), before_(timer.row_) {
      timer.charge(row);
    }
    ~Scope() { timer_.charge(before_); }
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;

   private:
    RowTimer& timer_;
    ProfileRow before_;
  };

  explicit RowTimer(const ExecutionSpace& exec) : exec_(exec) {}

  void start(ProfileRow first);
  void stop();
  bool running() const { return running_; }
  /// What was launched before belongs to the row before, so this waits for it.
  void charge(ProfileRow row) {
    if (running_ && row != row_) close_lap();
    row_ = row;
  }
  /// For work that the host does.
  void count(ProfileRow row, const Cost& cost);

  KernelProfile totals = {};

 private:
  void close_lap();

  const ExecutionSpace& exec_;
  bool running_ = false;
  ProfileRow row_ = ProfileRow::untimed;
  Stopwatch watch_;
  double lap_start_ = 0;
};

}  // namespace kari::detail
