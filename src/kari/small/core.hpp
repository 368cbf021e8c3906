#pragma once

#include "kari/base/per_axis.hpp"
#include "kari/small/algebra.hpp"

namespace kari::detail {

/// A small array of two or three axes, as the matrix whose columns run over all axes but the first.
struct Core {
  SmallMatrix values;
  PerAxis<int> ranks;
  bool diagonal = false;  // it is square, and `values` holds only its diagonal

  KARI_INLINE static Core take(Arena& arena, const PerAxis<int>& ranks) {
    return {arena.take(ranks[0], ranks[1] * (ranks.size() == 3 ? ranks[2] : 1)), ranks};
  }

  /// As fields keep theirs. On two axes an SVD makes it diagonal, unless the basis is kept.
  KARI_INLINE static Core stored(Block memory, const PerAxis<int>& ranks, bool kept = false) {
    Arena arena(memory);
    return ranks.size() == 2 && !kept ? Core{arena.take(ranks[0]), ranks, true}
                                      : take(arena, ranks);
  }

  KARI_INLINE int axes() const { return ranks.size(); }
  KARI_INLINE int slices() const { return axes() == 3 ? ranks[2] : 1; }
  KARI_INLINE bool empty() const { return values.rows() == 0 || values.cols() == 0; }
  KARI_INLINE double& operator()(int i, int j, int k) const { return values(i, j + k * ranks[1]); }
  KARI_INLINE SmallMatrix slice(int k) const { return values.columns(k * ranks[1], ranks[1]); }
  /// A column for each slice.
  KARI_INLINE SmallMatrix by_slices() const {
    return {Block(values.values().data(), step(2), slices()), step(2)};
  }

  /// The distance in memory between neighbours along an axis.
  KARI_INLINE int step(int axis) const {
    return axis == 0 || diagonal ? 1 : values.stride() * (axis == 1 ? 1 : ranks[1]);
  }
  /// A fibre is a line along an axis. They are counted over the other axes, the earlier one first.
  KARI_INLINE int fibres(int axis) const {
    return diagonal ? 1 : ranks[axis == 0 ? 1 : 0] * (axis == 2 ? ranks[1] : slices());
  }
  KARI_INLINE double* fibre(int axis, int number) const {
    const int first = axis == 0 ? 1 : 0, second = axis == 2 ? 1 : 2;
    return &values(0) + number % ranks[first] * step(first) + number / ranks[first] * step(second);
  }
};

/// to = factor from, extended by zeros where `from` is the smaller. `to` is not diagonal.
template <class Worker>
KARI_ROUTINE void embed(Worker worker, const Core& to, double factor, const Core& from) {
  if (from.diagonal) {
    clear(worker, to.values);
    return worker.each(from.ranks[0], [&](int j) { to.values(j, j) = factor * from.values(j); });
  }
  KARI_ROLLED
  for (int k = 0; k < to.slices(); ++k) {
    assign(worker, to.slice(k), factor, k < from.slices() ? from.slice(k) : SmallMatrix());
  }
}

/// to = factor A applied to each fibre of `from` along an axis, or to += that.
template <class Worker>
KARI_ROUTINE void multiply_along(Worker worker, const Core& to, int axis, SmallMatrix A,
                                 const Core& from, double factor = 1, bool accumulate = false) {
  if (axis == 0)
    return multiply(worker, to.values, A, from.values, Right::plain, factor, accumulate);
  if (axis == 2) {
    return multiply(worker, to.by_slices(), from.by_slices(), A, Right::transposed, factor,
                    accumulate);
  }
  KARI_ROLLED
  for (int k = 0; k < to.slices(); ++k) {
    multiply(worker, to.slice(k), from.slice(k), A, Right::transposed, factor, accumulate);
  }
}

/// to = factor `from` with each axis's map applied along it, or to += that. The two may be the same
/// core.
template <class Worker>
KARI_ROUTINE void transform(Worker worker, const Core& to, const PerAxis<SmallMatrix>& maps,
                            Core from, Arena arena, double factor = 1, bool accumulate = false) {
  if (from.empty() || to.empty()) return accumulate ? void() : clear(worker, to.values);
  const int last = to.axes() - 1;
  KARI_ROLLED
  for (int axis = 0; axis < last; ++axis) {
    PerAxis<int> ranks = from.ranks;
    ranks[axis] = to.ranks[axis];
    const Core next = Core::take(arena, ranks);
    if (from.diagonal) {
      fill(worker, next.values, [&](int i, int j) { return maps[0](i, j) * from.values(j); });
    } else {
      multiply_along(worker, next, axis, maps[axis], from);
    }
    from = next;
  }
  multiply_along(worker, to, last, maps[last], from, factor, accumulate);
}

/// to += factor times a sum of separable terms, where term t is weight(t) times column t of each
/// axis.
template <class Worker, class Weight>
KARI_INLINE void add_terms(Worker worker, const Core& to, double factor,
                           const PerAxis<SmallMatrix>& columns, const Weight& weight, Arena arena) {
  const SmallMatrix weighed = arena.take(to.ranks[0], columns[0].cols());
  KARI_ROLLED
  for (int k = 0; k < to.slices(); ++k) {
    fill(worker, weighed, [&](int i, int t) {
      return columns[0](i, t) * (to.axes() == 3 ? weight(t) * columns[2](k, t) : weight(t));
    });
    multiply(worker, to.slice(k), weighed, columns[1], Right::transposed, factor, true);
  }
}

/// A new matrix from the arena.
template <class Worker>
KARI_INLINE SmallMatrix transposed(Worker worker, SmallMatrix a, Arena& arena) {
  SmallMatrix result = arena.take(a.cols(), a.rows());
  transpose(worker, result, 1, a);
  return result;
}

}  // namespace kari::detail
