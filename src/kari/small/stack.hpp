#pragma once

#include "kari/small/algebra.hpp"

namespace kari::detail {

/// Matrices of one size, side by side.
struct Stack {
  double* data;
  int rows;
  int cols;
  int count;

  KARI_INLINE static Stack take(Arena& arena, int rows, int cols, int count) {
    return {arena.take(rows, cols * count).data(), rows, cols, count};
  }
  KARI_INLINE static Stack in(Block memory, int rows, int cols, int count) {
    Arena arena(memory);
    return take(arena, rows, cols, count);
  }

  KARI_INLINE int entries() const { return padded(rows) * cols; }
  KARI_INLINE Stack part(int first, int number) const {
    return {data + Index{first} * entries(), rows, cols, number};
  }
  KARI_INLINE SmallMatrix operator[](int k) const { return part(k, 1).wide(); }
  /// All as one matrix.
  KARI_INLINE SmallMatrix wide() const {
    return {Block(data, padded(rows), Index{cols} * count), rows};
  }
  /// With a column for each, so that a product with it forms their linear combinations.
  KARI_INLINE SmallMatrix flat() const { return {Block(data, entries(), count), entries()}; }
};

/// A matrix as one column.
KARI_INLINE SmallMatrix flattened(SmallMatrix a) {
  return Stack{a.data(), a.rows(), a.cols(), 1}.flat();
}

/// The sum of the products of their entries.
template <class Worker>
KARI_ROUTINE double inner_product(Worker worker, SmallMatrix a, SmallMatrix b) {
  count_work(worker, Cost::of(2 * a.entries(), 2 * a.entries()));
  if constexpr (is_team<Worker>) {  // which leaves the padding undefined
    return sum_of(worker, a.rows() * a.cols(), [&](int e) {
      return a(e % a.rows(), e / a.rows()) * b(e % a.rows(), e / a.rows());
    });
  } else {
    return dot<OneRegister>(flattened(a), 0, flattened(b), 0);
  }
}

/// c(i, j) = inner_product(a[i], b[j]), each by one thread.
template <class Worker>
KARI_ROUTINE void inner_products(Worker worker, SmallMatrix c, const Stack& a, const Stack& b) {
  count_work(worker, Cost::of(2 * c.entries() * a.rows * a.cols,
                              1.0 * (a.count + b.count) * a.rows * a.cols));
  fill(worker, c, [&](int i, int j) {
    if constexpr (is_team<Worker>) {
      return sum_of(SimdWorker(), a.cols, [&](int k) { return dot<OneLane>(a[i], k, b[j], k); });
    } else {
      return dot<OneRegister>(a.flat(), i, b.flat(), j);
    }
  });
}

/// Some rows of a matrix. The first must be a multiple of the register's width.
KARI_INLINE SmallMatrix rows_from(SmallMatrix a, int first, int count) {
  return {Block(a.data() + first, a.stride(), a.cols()), count};
}

}  // namespace kari::detail
