#pragma once

#include "kari/device/gpu.hpp"
#include "kari/device/mirrored.hpp"
#include "kari/device/worker.hpp"

namespace kari::detail {

template <class Body>
struct ByThread {
  Body body;

  KOKKOS_FUNCTION void operator()(Index item) const { body(SimdWorker(), item); }
  KOKKOS_FUNCTION void operator()(const Team& of_one) const { (*this)(of_one.league_rank()); }
};

inline constexpr std::size_t scratch_bytes = sizeof(TeamScratch) + sizeof(double);
/// The doubles that a team may have besides.
inline constexpr Index most_extra_scratch = (most_scratch_bytes - scratch_bytes) / sizeof(double);

template <class Body>
struct ByTeam {
  Body body;

  KOKKOS_FUNCTION void operator()(const Team& team) const {
    // Kokkos aligns it only for doubles.
    auto* start = static_cast<char*>(team.team_scratch(0).get_shmem(std::size_t{scratch_bytes}));
    start += reinterpret_cast<std::uintptr_t>(start) % alignof(TeamScratch);
    body(TeamWorker(team, *reinterpret_cast<TeamScratch*>(start)), Index{team.league_rank()});
  }
};

/// An execution space instance, and the shape of the kernels to run on it.
struct Device {
  ExecutionSpace exec;
  int cores;  // 0 on a GPU
  Shape shape;

  explicit Device(const ExecutionSpace& space = {}, Shape wanted = Shape::automatic)
      : exec(space), cores(cpu_cores(exec)), shape(wanted) {
    if (shape == Shape::automatic) {
      const bool simd = is_cpu() ? is_compiled(Shape::simd) : !is_compiled(Shape::team);
      shape = simd ? Shape::simd : Shape::team;
    } else if (!is_compiled(shape)) {
      throw InputError(std::string("--shape ") + name_of(shape) +
                       " is not compiled into this kari: build it with -DKARI_SHAPES=both");
    }
  }

  bool is_cpu() const { return cores > 0; }

  RowOrder row_order(Index n) const { return {n, shape}; }

  /// How many workers run at once.
  Index workers() const {
    if (!is_cpu()) return gpu_in_use().teams * (shape == Shape::simd ? team_members : 1);
    if (!runs_on_host) return cores;  // a core takes a whole team, in SIMD lanes
    return exec.concurrency() / (shape == Shape::simd ? 1 : team_size(exec));
  }

  /// Runs body(worker, item) for each item. Throws LaunchFailure.
  template <class Body>
  void launch(const char* label, Index items, const Body& body,
              [[maybe_unused]] int extra_scratch = 0) const {
    if (items == 0) return;
    if constexpr (is_compiled(Shape::team)) {
      if (shape == Shape::team) launch_teams(label, items, ByTeam<Body>{body}, extra_scratch);
    }
    if constexpr (is_compiled(Shape::simd)) {
      if (shape == Shape::simd) launch_threads(label, items, ByThread<Body>{body});
    }
    if constexpr (!runs_on_host) check_launch(label);
  }

 private:
  template <class Functor>
  void launch_teams(const char* label, Index items, const Functor& functor, int extra) const {
    TeamPolicy policy(exec, static_cast<int>(items), team_size(exec));
    policy.set_scratch_size(0, Kokkos::PerTeam(scratch_bytes + extra * sizeof(double)));
    launch_light(label, policy, functor);
  }

  template <class Functor>
  void launch_threads(const char* label, Index items, const Functor& functor) const {
    if constexpr (ranges_spread_out) {
      if constexpr (runs_on_host) {
        // Balancing costs a barrier, which a few items do not repay.
        if (items > 2 * workers()) return launch_light(label, balanced_range(exec, items), functor);
      }
      using Policy = Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>>;
      launch_light(label, Policy(exec, 0, items), functor);
    } else {
      launch_light(label, TeamPolicy(exec, static_cast<int>(items), 1), functor);
    }
  }

  /// The kernel goes as an argument: through constant memory, each launch would wait for the last.
  template <class Policy, class Functor>
  static void launch_light(const char* label, const Policy& policy, const Functor& functor) {
    constexpr auto light = Kokkos::Experimental::WorkItemProperty::HintLightWeight;
    Kokkos::parallel_for(label, Kokkos::Experimental::require(policy, light), functor);
  }
};

}  // namespace kari::detail
