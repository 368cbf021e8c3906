#pragma once

#include "kari/kernels/launch.hpp"

// Cyclic reduction on the ring of separators. Without periodic corners one link of it is zero.
namespace kari::detail {

/// A factorisation's arrays. Links are the negated off-diagonal entries of M.
struct Factorization {
  static constexpr Index row_arrays = 3;
  static constexpr Index chunk_arrays = 10;

  // One entry a row.
  double* forward;
  double* inverse_pivot;
  double* backward;
  // One entry a chunk. "Up" is M(previous separator, ·), and "down" is M(·, previous separator).
  double* entry_up;  // the links of the chunk's first row
  double* entry_down;
  double* up;  // the links of its separator, once the rows between are eliminated
  double* down;
  double* sum;         // the separator's column sum, and in the end its inverse pivot
  double* passed_sum;  // what the chunk adds to the previous separator's column sum
  double* to_previous;
  double* to_next;
  double* from_previous;
  double* from_next;

  KOKKOS_FUNCTION Factorization(const RowOrder& order, Columns storage)
      : forward(storage[0]),
        inverse_pivot(storage[1]),
        backward(storage[2]),
        entry_up(storage[row_arrays]),
        entry_down(entry_up + order.chunks()),
        up(entry_down + order.chunks()),
        down(up + order.chunks()),
        sum(down + order.chunks()),
        passed_sum(sum + order.chunks()),
        to_previous(passed_sum + order.chunks()),
        to_next(to_previous + order.chunks()),
        from_previous(to_next + order.chunks()),
        from_next(from_previous + order.chunks()) {}
};

template <class Lanes>
KARI_INLINE Lanes safe_inverse_pivot(const Lanes& sum, const Lanes& above, const Lanes& below) {
  const Lanes pivot = sum + above + below;
  const Lanes floor = 1e-8 * (magnitude(sum) + magnitude(above) + magnitude(below)) + 1e-290;
  return 1.0 / if_less(magnitude(pivot), floor, floor, pivot);
}

/// Loops that one thread runs alone.
struct Alone {
  template <class Body>
  KARI_INLINE void operator()(Index count, const Body& body) const {
    for (Index i = 0; i < count; ++i) body(i);
  }
};

/// Loops that a team shares, with a barrier after each.
struct Together {
  const Team& team;

  template <class Body>
  KARI_INLINE void operator()(Index count, const Body& body) const {
    Kokkos::parallel_for(Kokkos::TeamVectorRange(team, count), body);
    team.team_barrier();
  }
};

/// The chunks that hold real rows. At spacing h, the nodes h, 3h, 5h, ... are eliminated.
struct Ring {
  Index first;
  Index size;

  KOKKOS_FUNCTION explicit Ring(const RowOrder& order)
      : first(order.padding() / order.depth), size(order.chunks() - first) {}

  /// visit(previous, node, next) for each node that is eliminated at this spacing.
  template <class Loop, class Visit>
  KARI_INLINE void level(const Loop& loop, Index h, const Visit& visit) const {
    loop((size + h - 1) / (2 * h), [&](Index i) {
      const Index node = (2 * i + 1) * h;
      visit(first + node - h, first + node, node + h < size ? first + node + h : first);
    });
  }

  /// own(node) += passed(next node)
  template <class Loop>
  KARI_INLINE void collect(const Loop& loop, double* own, const double* passed) const {
    loop(size - 1, [&](Index i) { own[first + i] += passed[first + i + 1]; });
    loop(1, [&](Index) { own[first + size - 1] += passed[first]; });
  }

  template <class Loop>
  KOKKOS_FUNCTION void factor(const Loop& loop, const Factorization& f) const {
    collect(loop, f.sum, f.passed_sum);
    for (Index h = 1; h < size; h *= 2) {
      level(loop, h, [&](Index previous, Index node, Index next) {
        const double inverse =
            safe_inverse_pivot<OneLane>(f.sum[node], f.up[node], f.down[next])[0];
        f.to_previous[node] = f.up[node] * inverse;
        f.to_next[node] = f.down[next] * inverse;
        f.from_previous[node] = f.down[node] * inverse;
        f.from_next[node] = f.up[next] * inverse;
        f.up[next] = f.up[node] * f.from_next[node];
        f.down[next] = f.down[node] * f.to_next[node];
        f.passed_sum[node] = f.sum[node] * f.from_next[node];
        f.sum[previous] += f.sum[node] * f.from_previous[node];
        f.sum[node] = inverse;
      });
      level(loop, h, [&](Index, Index node, Index next) { f.sum[next] += f.passed_sum[node]; });
    }
    // The last node's links lead to itself, so its pivot is its column sum.
    loop(1, [&](Index) { f.sum[first] = safe_inverse_pivot<OneLane>(f.sum[first], 0.0, 0.0)[0]; });
  }

  /// Turns `x` into the separators' values, and `passed` into those of the previous separators.
  template <class Loop>
  KOKKOS_FUNCTION void solve(const Loop& loop, const Factorization& f, double* x,
                             double* passed) const {
    collect(loop, x, passed);
    Index h = 1;
    for (; h < size; h *= 2) {
      level(loop, h, [&](Index previous, Index node, Index) {
        x[previous] += f.to_previous[node] * x[node];
      });
      level(loop, h, [&](Index, Index node, Index next) { x[next] += f.to_next[node] * x[node]; });
    }
    loop(1, [&](Index) { x[first] *= f.sum[first]; });
    for (h /= 2; h > 0; h /= 2) {
      level(loop, h, [&](Index previous, Index node, Index next) {
        x[node] = f.sum[node] * x[node] + f.from_previous[node] * x[previous] +
                  f.from_next[node] * x[next];
      });
    }
    loop(size - 1, [&](Index i) { passed[first + i + 1] = x[first + i]; });
    loop(1, [&](Index) { passed[first] = x[first + size - 1]; });
  }
};

template <class Body, class Task>
struct RingLaunch {
  const Task* tasks;
  Index parts;

  template <class Loop>
  KOKKOS_FUNCTION void run(const Loop& loop, Index item) const {
    const Task task = tasks[item / parts];
    if (item % parts < Body::parts(task)) Body::run(loop, task, item % parts);
  }
  KOKKOS_FUNCTION void operator()(Index item) const { run(Alone{}, item); }
  KOKKOS_FUNCTION void operator()(const Team& team) const {
    run(Together{team}, team.league_rank());
  }
};

/// Gives each part of each task to a thread or a team.
template <class Body, class Task>
void launch_rings(Context& context, const char* label, const std::vector<Task>& tasks,
                  const Task* sent) {
  Index parts = 1;
  for (const Task& task : tasks) parts = std::max(parts, Body::parts(task));
  const auto& exec = context.device().exec;
  const RingLaunch<Body, Task> launch{sent, parts};
  if (context.shape() == Shape::simd) {
    Kokkos::parallel_for(label, balanced_range(exec, length(tasks) * parts), launch);
  } else {
    Kokkos::parallel_for(label, team_policy(exec, length(tasks) * parts), launch);
  }
}

}  // namespace kari::detail
