#include "kari/step/schedule/phased.hpp"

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
  // Without a profiler a GPU is left to run ahead, and its time shows where the host next waits.
  if (Kokkos::Profiling::profileLibraryLoaded()) {
    exec_.fence();
    Kokkos::Profiling::popRegion();
  }
  seconds_[static_cast<int>(*phase_)] += watch_.seconds();
}

}  // namespace kari::detail
