#pragma once

#include "kari/kernels/device.hpp"
#include "kari/kernels/strip.hpp"

// One launch covers every block of every task in a batch.
namespace kari::detail {

template <class Task>
Index most_blocks(const std::vector<Task>& tasks) {
  Index most = 0;
  for (const Task& task : tasks) most = std::max(most, task.order.blocks());
  return most;
}

template <class Kernel, class Task>
struct BlockLaunch {
  const Task* tasks;
  Index blocks;

  KOKKOS_FUNCTION void operator()(Index item) const {
    const Task task = tasks[item / blocks];
    if (item % blocks < task.order.blocks()) Kernel::by_thread(task, item % blocks);
  }

  KOKKOS_FUNCTION void operator()(const Team& team) const {
    const Task task = tasks[team.league_rank() / blocks];
    const Index block = team.league_rank() % blocks;
    if (block < task.order.blocks()) Kernel::by_team(team, task, block);
  }
};

/// Runs Kernel::by_thread or Kernel::by_team on each block. `sent` is the device's copy of `tasks`.
template <class Kernel, class Task>
void launch_blocks(Context& context, const char* label, const std::vector<Task>& tasks,
                   const Task* sent, std::size_t team_scratch_bytes = 0) {
  const auto& exec = context.device().exec;
  const BlockLaunch<Kernel, Task> launch{sent, most_blocks(tasks)};
  const Index items = length(tasks) * launch.blocks;
  if (context.shape() == Shape::simd) {
    Kokkos::parallel_for(label, balanced_range(exec, items), launch);
  } else {
    auto policy = team_policy(exec, items);
    policy.set_scratch_size(0, Kokkos::PerTeam(static_cast<int>(team_scratch_bytes)));
    Kokkos::parallel_for(label, policy, launch);
  }
}

/// Both shapes of a kernel that is given as Body::run(task, strip, part), where a task has
/// Body::parts(task) independent parts: columns, as a rule.
template <class Body>
struct OverStrips {
  template <class Task>
  KOKKOS_FUNCTION static void by_thread(const Task& task, Index block) {
    const Range tiles = task.order.block(block);
    for (Index tile = tiles.first; tile < tiles.last; ++tile) {
      for (Index part = 0; part < Body::parts(task); ++part) {
        Body::run(task, Strip<AllLanes>{task.order, tile, 0}, part);
      }
    }
  }

  template <class Task>
  KOKKOS_FUNCTION static void by_team(const Team& team, const Task& task, Index block) {
    const Range tiles = task.order.block(block);
    const Index parts = Body::parts(task);
    const Index items = (tiles.last - tiles.first) * parts;
    Kokkos::parallel_for(Kokkos::TeamThreadRange(team, items), [&](Index item) {
      Kokkos::parallel_for(Kokkos::ThreadVectorRange(team, int{team_lanes}), [&](int lane) {
        Body::run(task, Strip<OneLane>{task.order, tiles.first + item / parts, lane}, item % parts);
      });
    });
  }
};

template <class Body, class Task>
void launch_strips(Context& context, const char* label, const std::vector<Task>& tasks) {
  if (tasks.empty()) return;
  launch_blocks<OverStrips<Body>>(context, label, tasks, context.device().send(tasks));
}

/// Calls body(std::integral_constant<int, value>) for a run-time value from 1 to `most`.
template <int most, class Body>
KARI_INLINE void with_constant(Index value, const Body& body) {
  if constexpr (most > 1) {
    if (value < most) return with_constant<most - 1>(value, body);
  }
  body(std::integral_constant<int, most>());
}

KARI_INLINE Index smaller(Index a, Index b) { return a < b ? a : b; }

}  // namespace kari::detail
