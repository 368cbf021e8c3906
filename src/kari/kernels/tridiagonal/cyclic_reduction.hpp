#pragma once

#include "kari/kernels/tridiagonal/factorization.hpp"

// Cyclic reduction on the cycle of separators. Without periodic corners one link of it is zero.
namespace kari::detail {

/// Of the chunks that hold real rows. At spacing h, the nodes h, 3h, 5h, ... are eliminated:
///
///     h = 1   0  ×  2  ×  4  ×  6  ×      down:  x(kept) += to_next x(left) + to_previous x(right)
///     h = 2   0     ×     4     ×         up:    x(×) = x(×) / pivot + from_previous x(left)
///     h = 4   0           ×                             + from_next x(right)
struct CyclicReduction {
  int first;
  int size;

  KARI_INLINE explicit CyclicReduction(const RowOrder& order)
      : first(static_cast<int>(order.padding()) / order.depth),
        size(static_cast<int>(order.chunks()) - first) {}

  /// visit(previous, node, next) for each node that is eliminated at this spacing.
  template <class Worker, class Visit>
  KARI_INLINE void level(Worker worker, int h, const Visit& visit) const {
    worker.each((size + h - 1) / (2 * h), [&](int i) {
      const int node = (2 * i + 1) * h;
      visit(first + node - h, first + node, node + h < size ? first + node + h : first);
    });
  }

  template <class Worker>
  KARI_INLINE void factor(Worker worker, const Factorization& f) const {
    worker.each(size, [&](int i) {
      f.sum[first + i] += f.passed_sum[i + 1 < size ? first + i + 1 : first];
    });
    for (int h = 1; h < size; h *= 2) {
      level(worker, h, [&](int previous, int node, int next) {
        const double sum = f.sum[node], up = f.up[node], down = f.down[node], next_up = f.up[next],
                     next_down = f.down[next], previous_sum = f.sum[previous];
        const double inverse = safe_inverse_pivot<OneLane>(sum, up, next_down)[0];
        f.to_previous[node] = up * inverse;
        f.to_next[node] = next_down * inverse;
        f.from_previous[node] = down * inverse;
        f.from_next[node] = next_up * inverse;
        f.up[next] = up * (next_up * inverse);
        f.down[next] = down * (next_down * inverse);
        f.passed_sum[node] = sum * (next_up * inverse);
        f.sum[previous] = previous_sum + sum * (down * inverse);
        f.sum[node] = inverse;
      });
      level(worker, h, [&](int, int node, int next) { f.sum[next] += f.passed_sum[node]; });
    }
    // The last node's links lead to itself, so its pivot is its column sum.
    worker.once([&] { f.sum[first] = safe_inverse_pivot<OneLane>(f.sum[first], 0.0, 0.0)[0]; });
  }

  /// Turns `x` into the separators' values, and `passed` into those of the previous separators.
  template <class Worker>
  KARI_INLINE void solve(Worker worker, const Factorization& f, Block x, Block passed) const {
    const int cols = width(x);
    // Nodes are counted from the first.
    const auto at = [&](int node, int c) -> double& { return x(first + node, c); };
    const auto after = [&](int node, int h) { return node + h < size ? node + h : 0; };
    worker.update(size, cols, at,
                  [&](int node, int c) { return at(node, c) + passed(first + after(node, 1), c); });
    int h = 1;
    KARI_ROLLED
    for (; h < size; h *= 2) {
      // Each node that stays takes from those on either side. The last is node 0's other neighbour.
      const int last = (size - 1) / h * h;
      const auto kept = [&](int i, int c) -> double& { return at(2 * i * h, c); };
      worker.update(divide_up(size, 2 * h), cols, kept, [&](int i, int c) {
        const int node = 2 * i * h;
        const bool has_left = i > 0 || (last & h) != 0, has_right = node + h < size;
        const int left = i > 0      ? node - h
                         : has_left ? last
                                    : h,
                  right = has_right ? node + h : left;
        const double from_left = f.to_next[first + left] * at(left, c),
                     from_right = f.to_previous[first + right] * at(right, c);
        return at(node, c) + (has_right ? from_right : 0) + (has_left ? from_left : 0);
      });
    }
    worker.each(cols, [&](int c) { at(0, c) *= f.sum[first]; });
    KARI_ROLLED
    for (h /= 2; h > 0; h /= 2) {
      const auto eliminated = [&](int i, int c) -> double& { return at((2 * i + 1) * h, c); };
      worker.update((size + h - 1) / (2 * h), cols, eliminated, [&](int i, int c) {
        const int node = (2 * i + 1) * h;
        return f.sum[first + node] * at(node, c) + f.from_previous[first + node] * at(node - h, c) +
               f.from_next[first + node] * at(after(node, h), c);
      });
    }
    worker.update(
        size, cols, [&](int node, int c) -> double& { return passed(first + after(node, 1), c); },
        at);
  }
};

template <class Worker>
KARI_TUNED void FactorSeparators::operator()(Worker worker, int part, int parts) const {
  for (int group = part; group < shifts.groups; group += parts) {
    CyclicReduction(order).factor(worker, factorization(*this, group));
  }
}

template <class Worker>
KARI_TUNED void SolveSeparators::operator()(Worker worker, int part, int parts) const {
  const CyclicReduction nodes(order);
  const int together = larger(1, 2048 / nodes.size);  // columns that stay in L1
  for (int run = 0; run < shifts.runs; ++run) {
    const int last = smaller(shifts.ends[run], width(b) * (part + 1) / parts);
    for (int c = larger(shifts.first_of(run), width(b) * part / parts); c < last; c += together) {
      const int count = smaller(together, last - c);
      nodes.solve(worker, factorization(*this, run % shifts.groups),
                  columns(own_separators(*this), c, count),
                  columns(passed_separators(*this), c, count));
    }
  }
}

}  // namespace kari::detail
