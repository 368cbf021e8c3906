#pragma once

#include "kari/device/mirrored.hpp"
#include "kari/device/worker.hpp"

namespace kari::detail {

template <class Body>
struct ByThread {
  Body body;

  KOKKOS_FUNCTION void operator()(Index item) const { body(Alone(), item); }
  KOKKOS_FUNCTION void operator()(const Team& of_one) const { (*this)(of_one.league_rank()); }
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
  int cores;  // 0 on a GPU
  Shape shape;
  Provider provider;

  explicit Device(const ExecutionSpace& space = {}, KernelOptions options = {})
      : exec(space), cores(cpu_cores(exec)), shape(options.shape), provider(options.provider) {
    if (shape == Shape::automatic) shape = is_cpu() ? Shape::simd : Shape::team;
  }

  bool is_cpu() const { return cores > 0; }

  RowOrder row_order(Index n) const { return {n, shape}; }

  /// How many crews run at once.
  Index crews() const {
    if (is_cpu() && !runs_on_host) return cores;  // a core takes a whole team, in SIMD lanes
    return exec.concurrency() / (shape == Shape::simd ? 1 : team_size(exec));
  }

  /// Runs body(crew, item) for each item.
  template <class Body>
  void launch(const char* label, Index items, const Body& body) const {
    if (items == 0) return;
    if (shape == Shape::team) {
      TeamPolicy policy(exec, static_cast<int>(items), team_size(exec));
      policy.set_scratch_size(0, Kokkos::PerTeam(sizeof(TeamScratch)));
      launch_light(label, policy, ByTeam<Body>{body});
    } else if constexpr (ranges_spread_out) {
      launch_range(label, items, ByThread<Body>{body});
    } else {
      launch_light(label, TeamPolicy(exec, static_cast<int>(items), 1), ByThread<Body>{body});
    }
  }

 private:
  template <class Kernel>
  void launch_range(const char* label, Index items, const Kernel& kernel) const {
    if constexpr (runs_on_host) {
      // Balancing costs a barrier, which a few items do not repay.
      if (items > 2 * crews()) return launch_light(label, balanced_range(exec, items), kernel);
    }
    using Policy = Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>>;
    launch_light(label, Policy(exec, 0, items), kernel);
  }

  /// The kernel goes as an argument: through constant memory, each launch would wait for the last.
  template <class Policy, class Kernel>
  static void launch_light(const char* label, const Policy& policy, const Kernel& kernel) {
    constexpr auto light = Kokkos::Experimental::WorkItemProperty::HintLightWeight;
    Kokkos::parallel_for(label, Kokkos::Experimental::require(policy, light), kernel);
  }
};

}  // namespace kari::detail
