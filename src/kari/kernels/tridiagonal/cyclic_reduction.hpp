#pragma once

#include "kari/kernels/tridiagonal/factorization.hpp"

// Cyclic reduction on the cycle of separators. Without periodic corners one link of it is zero.
namespace kari::detail {

/// The chunks that hold real rows. At spacing h, the nodes h, 3h, 5h, ... are eliminated.
struct CyclicReduction {
  int first;
  int size;

  KARI_INLINE explicit CyclicReduction(const RowOrder& order)
      : first(static_cast<int>(order.padding()) / order.depth),
        size(static_cast<int>(order.chunks()) - first) {}

  /// visit(previous, node, next, column) for each node that is eliminated at this spacing.
  template <class Worker, class Visit>
  KARI_INLINE void level(Worker worker, int h, int cols, const Visit& visit) const {
    worker.each((size + h - 1) / (2 * h), cols, [&](int i, int c) {
      const int node = (2 * i + 1) * h;
      visit(first + node - h, first + node, node + h < size ? first + node + h : first, c);
    });
  }

  /// visit(node, next, column) for each node.
  template <class Worker, class Visit>
  KARI_INLINE void around(Worker worker, int cols, const Visit& visit) const {
    worker.each(size, cols,
                [&](int i, int c) { visit(first + i, i + 1 < size ? first + i + 1 : first, c); });
  }

  template <class Worker>
  KARI_INLINE void factor(Worker worker, const Factorization& f) const {
    around(worker, 1, [&](int node, int next, int) { f.sum[node] += f.passed_sum[next]; });
    for (int h = 1; h < size; h *= 2) {
      level(worker, h, 1, [&](int previous, int node, int next, int) {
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
      level(worker, h, 1, [&](int, int node, int next, int) { f.sum[next] += f.passed_sum[node]; });
    }
    // The last node's links lead to itself, so its pivot is its column sum.
    worker.once([&] { f.sum[first] = safe_inverse_pivot<OneLane>(f.sum[first], 0.0, 0.0)[0]; });
  }

  /// Turns `x` into the separators' values, and `passed` into those of the previous separators.
  template <class Worker>
  KARI_INLINE void solve(Worker worker, const Factorization& f, Block x, Block passed) const {
    const int cols = width(x);
    around(worker, cols, [&](int node, int next, int c) { x(node, c) += passed(next, c); });
    int h = 1;
    for (; h < size; h *= 2) {
      level(worker, h, cols, [&](int previous, int node, int, int c) {
        x(previous, c) += f.to_previous[node] * x(node, c);
      });
      level(worker, h, cols,
            [&](int, int node, int next, int c) { x(next, c) += f.to_next[node] * x(node, c); });
    }
    worker.each(cols, [&](int c) { x(first, c) *= f.sum[first]; });
    for (h /= 2; h > 0; h /= 2) {
      level(worker, h, cols, [&](int previous, int node, int next, int c) {
        x(node, c) = f.sum[node] * x(node, c) + f.from_previous[node] * x(previous, c) +
                     f.from_next[node] * x(next, c);
      });
    }
    around(worker, cols, [&](int node, int next, int c) { passed(next, c) = x(node, c); });
  }
};

// These two are not done by tiles, but in independent parts.

struct FactorSeparators : NativeSolve {
  static constexpr const char* label = "kari::solve::factor_separators";

  template <class Worker>
  KARI_ROUTINE void operator()(Worker worker, int part, int parts) const {
    for (int group = part; group < shifts.groups; group += parts) {
      CyclicReduction(order).factor(worker, factorization(group));
    }
  }
};

struct SolveSeparators : NativeSolve {
  static constexpr const char* label = "kari::solve::solve_separators";

  template <class Worker>
  KARI_ROUTINE void operator()(Worker worker, int part, int parts) const {
    const CyclicReduction nodes(order);
    const int together = larger(1, 2048 / nodes.size);  // columns that stay in L1
    for (int run = 0; run < shifts.runs; ++run) {
      const int last = smaller(shifts.ends[run], width(b) * (part + 1) / parts);
      for (int c = larger(shifts.first_of(run), width(b) * part / parts); c < last; c += together) {
        const int count = smaller(together, last - c);
        nodes.solve(worker, factorization(run % shifts.groups), columns(own(), c, count),
                    columns(passed(), c, count));
      }
    }
  }
};

}  // namespace kari::detail
