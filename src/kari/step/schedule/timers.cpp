#include "kari/step/schedule/timers.hpp"

namespace kari::detail {

void PhaseTimer::enter(Phase phase) {
  if (phase_ == phase) return;
  leave();
  phase_ = phase;
  watch_ = {};
  if (!Kokkos::Profiling::profileLibraryLoaded()) return;
  Kokkos::Profiling::pushRegion(std::string("kari::") + phase_names[static_cast<int>(phase)]);
}

void PhaseTimer::leave() {
  if (!phase_) return;
  wait_for(exec_);  // or a GPU's time would show in the phase where the host next waits
  if (Kokkos::Profiling::profileLibraryLoaded()) Kokkos::Profiling::popRegion();
  seconds_[static_cast<int>(*phase_)] += watch_.seconds();
}

void RowTimer::start(ProfileRow first) {
  running_ = true;
  row_ = first;
  lap_start_ = watch_.seconds();
}

void RowTimer::stop() {
  close_lap();
  running_ = false;
}

void RowTimer::count(ProfileRow row, const Cost& cost) {
  if (!running_ || cost.bytes == 0) return;
  RowTotal& total = totals[static_cast<int>(row)];
  ++total.calls;
  total.cost += cost;
}

void RowTimer::close_lap() {
  wait_for(exec_);
  const double now = watch_.seconds();
  totals[static_cast<int>(row_)].seconds += now - lap_start_;
  lap_start_ = now;
}

}  // namespace kari::detail
