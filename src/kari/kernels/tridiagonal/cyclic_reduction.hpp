#pragma once

#include "kari/kernels/tridiagonal/system.hpp"

// Cyclic reduction on the ring of separators. Without periodic corners one link of it is zero.
namespace kari::detail {

/// The chunks that hold real rows. At spacing h, the nodes h, 3h, 5h, ... are eliminated.
struct Ring {
  int first;
  int size;

  KARI_INLINE explicit Ring(const RowOrder& order)
      : first(static_cast<int>(order.padding()) / order.depth),
        size(static_cast<int>(order.chunks()) - first) {}

  /// visit(previous, node, next, column) for each node that is eliminated at this spacing.
  template <class Crew, class Visit>
  KARI_INLINE void level(const Crew& crew, int h, int cols, const Visit& visit) const {
    crew.each((size + h - 1) / (2 * h), cols, [&](int i, int c) {
      const int node = (2 * i + 1) * h;
      visit(first + node - h, first + node, node + h < size ? first + node + h : first, c);
    });
  }

  /// visit(node, next, column) for each node.
  template <class Crew, class Visit>
  KARI_INLINE void around(const Crew& crew, int cols, const Visit& visit) const {
    crew.each(size, cols,
              [&](int i, int c) { visit(first + i, i + 1 < size ? first + i + 1 : first, c); });
  }

  template <class Crew>
  KARI_INLINE void factor(const Crew& crew, const Factorization& f) const {
    around(crew, 1, [&](int node, int next, int) { f.sum[node] += f.passed_sum[next]; });
    for (int h = 1; h < size; h *= 2) {
      level(crew, h, 1, [&](int previous, int node, int next, int) {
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
      level(crew, h, 1, [&](int, int node, int next, int) { f.sum[next] += f.passed_sum[node]; });
    }
    // The last node's links lead to itself, so its pivot is its column sum.
    crew.once([&] { f.sum[first] = safe_inverse_pivot<OneLane>(f.sum[first], 0.0, 0.0)[0]; });
  }

  /// Turns `x` into the separators' values, and `passed` into those of the previous separators.
  template <class Crew>
  KARI_INLINE void solve(const Crew& crew, const Factorization& f, const Block& x,
                         const Block& passed) const {
    const int cols = width(x);
    around(crew, cols, [&](int node, int next, int c) { x(node, c) += passed(next, c); });
    int h = 1;
    for (; h < size; h *= 2) {
      level(crew, h, cols, [&](int previous, int node, int, int c) {
        x(previous, c) += f.to_previous[node] * x(node, c);
      });
      level(crew, h, cols,
            [&](int, int node, int next, int c) { x(next, c) += f.to_next[node] * x(node, c); });
    }
    crew.each(cols, [&](int c) { x(first, c) *= f.sum[first]; });
    for (h /= 2; h > 0; h /= 2) {
      level(crew, h, cols, [&](int previous, int node, int next, int c) {
        x(node, c) = f.sum[node] * x(node, c) + f.from_previous[node] * x(previous, c) +
                     f.from_next[node] * x(next, c);
      });
    }
    around(crew, cols, [&](int node, int next, int c) { passed(next, c) = x(node, c); });
  }
};

// These two are not done by tiles, but in independent parts.

struct FactorRing : ShiftedSystem {
  template <class Crew>
  KARI_ROUTINE void operator()(const Crew& crew, int part, int parts) const {
    for (int group = part; group < shifts.groups; group += parts) {
      Ring(order).factor(crew, factorization(group));
    }
  }
};

struct SolveRing : ShiftedSystem {
  template <class Crew>
  KARI_ROUTINE void operator()(const Crew& crew, int part, int parts) const {
    const Ring nodes(order);
    const int together = larger(1, 2048 / nodes.size);  // columns that stay in L1
    for (int run = 0; run < shifts.runs; ++run) {
      const int last = smaller(shifts.ends[run], width(b) * (part + 1) / parts);
      for (int c = larger(shifts.first_of(run), width(b) * part / parts); c < last; c += together) {
        const int count = smaller(together, last - c);
        nodes.solve(crew, factorization(run % shifts.groups), columns(own(), c, count),
                    columns(passed(), c, count));
      }
    }
  }
};

}  // namespace kari::detail
