#pragma once

#include "kari/device/crew.hpp"
#include "kari/device/mirrored.hpp"

namespace kari::detail {

template <class Body>
struct ByThread {
  Body body;

  KOKKOS_FUNCTION void operator()(Index item) const { body(Alone(), item); }
};

template <class Body>
struct ByTeam {
  Body body;

  KOKKOS_FUNCTION void operator()(const Team& team) const {
    void* scratch = team.team_scratch(0).get_shmem(sizeof(TeamScratch));
    body(Together{team, *static_cast<TeamScratch*>(scratch)}, Index{team.league_rank()});
  }
};

/// An execution space instance, and the kind of kernels to run on it.
struct Device {
  ExecutionSpace exec;
  Shape shape;
  Provider provider;

  explicit Device(const ExecutionSpace& space = {}, KernelOptions options = {})
      : exec(space), shape(chosen(options.shape)), provider(options.provider) {}

  static Shape chosen(Shape shape) {
    if (shape != Shape::automatic) return shape;
    return runs_on_host ? Shape::simd : Shape::team;
  }

  RowOrder row_order(Index n) const { return {n, shape}; }

  /// How many crews run at once.
  Index crews() const { return exec.concurrency() / (shape == Shape::simd ? 1 : team_size(exec)); }

  /// Runs body(crew, item) for each item.
  template <class Body>
  void launch(const char* label, Index items, const Body& body) const {
    if (items == 0) return;
    if (shape == Shape::team) {
      TeamPolicy policy(exec, static_cast<int>(items), team_size(exec));
      policy.set_scratch_size(0, Kokkos::PerTeam(sizeof(TeamScratch)));
      launch_light(label, policy, ByTeam<Body>{body});
      return;
    }
    if constexpr (runs_on_host) {
      // Balancing costs a barrier, which a few items do not repay.
      if (items > 2 * crews()) {
        return launch_light(label, balanced_range(exec, items), ByThread<Body>{body});
      }
    }
    launch_light(label,
                 Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>>(exec, 0, items),
                 ByThread<Body>{body});
  }

 private:
  /// The kernel goes as an argument: through constant memory, each launch would wait for the last.
  template <class Policy, class Kernel>
  static void launch_light(const char* label, const Policy& policy, const Kernel& kernel) {
    constexpr auto light = Kokkos::Experimental::WorkItemProperty::HintLightWeight;
    Kokkos::parallel_for(label, Kokkos::Experimental::require(policy, light), kernel);
  }
};

}  // namespace kari::detail
