#pragma once

#include "kari/small/stack.hpp"

namespace kari::detail {

/// The LU factorisation of a dense operator on m × n matrices, as n × n blocks of m × m. It pivots
/// only within a block, which serves an operator whose symmetric part is about definite.
class BlockLu {
 public:
  static constexpr Index entries(int m, int n) { return Index{padded(m)} * m * padded(n) * n; }
  static constexpr double flops(int m, int n) { return 2.0 / 3 * square(m * n) * m * n; }

  KARI_INLINE BlockLu(Block memory, int m, int n)
      : blocks_(Stack::in(memory, m, m, padded(n) * n)), n_(n) {}

  /// Adds factor Σₚ Aₚ X Bₚᵀ to the operator, or starts it as that.
  template <class Worker>
  KARI_ROUTINE void add_products(Worker worker, double factor, const Stack& A, const Stack& B,
                                 bool accumulate, Arena arena) const {
    const Stack turned = Stack::take(arena, n_, n_, B.count);
    KARI_ROLLED
    for (int p = 0; p < B.count; ++p) transpose(worker, turned[p], 1, B[p]);
    multiply(worker, blocks_.flat(), A.flat(), turned.flat(), Right::transposed, factor,
             accumulate);
  }

  /// Of a multiple of the identity plus that sum. Returns false if a block is singular.
  template <class Worker>
  KARI_ROUTINE bool factor_with_identity(Worker worker, Arena arena, double multiple = 1) const {
    const int m = blocks_.rows;
    worker.each(m, n_, [&](int i, int k) { row(k, k, 1)(i, i) += multiple; });
    const SmallMatrix multiplier = arena.take(m, m);
    KARI_ROLLED
    for (int k = 0; k < n_; ++k) {
      const SmallMatrix pivot = row(k, k, 1);
      invert(worker, pivot, arena);
      if (!is_finite(squares(worker, pivot))) return false;
      KARI_ROLLED
      for (int i = k + 1; i < n_; ++i) {
        multiply(worker, multiplier, row(i, k, 1), pivot);
        assign(worker, row(i, k, 1), 1, multiplier);
        multiply(worker, row(i, k + 1, n_ - k - 1), multiplier, row(k, k + 1, n_ - k - 1),
                 Right::plain, -1, true);
      }
    }
    return true;
  }

  /// Replaces each of the right-hand sides by its solution.
  template <class Worker>
  KARI_ROUTINE void solve(Worker worker, const Stack& X, Arena arena) const {
    const int m = blocks_.rows;
    // Each is one column here, without padding between its parts.
    const SmallMatrix done = arena.take(m * n_, X.count), own = arena.take(m, X.count);
    const auto part = [&](int j) -> SmallMatrix {
      return {Block(&X[0](0, j), X.entries(), X.count), m};
    };
    const auto keep = [&](int j) {
      worker.each(m, X.count, [&](int i, int c) { done(j * m + i, c) = part(j)(i, c); });
    };
    KARI_ROLLED
    for (int j = 0; j < n_; ++j) {
      multiply(worker, part(j), row(j, 0, j), done, Right::plain, -1, true);
      keep(j);
    }
    KARI_ROLLED
    for (int j = n_ - 1; j >= 0; --j) {
      const SmallMatrix later(Block(done.data() + (j + 1) * m, done.stride(), X.count),
                              (n_ - j - 1) * m);
      assign(worker, own, 1, part(j));
      multiply(worker, own, row(j, j + 1, n_ - j - 1), later, Right::plain, -1, true);
      multiply(worker, part(j), row(j, j, 1), own);
      keep(j);
    }
  }

 private:
  /// Some blocks of row i, as one matrix.
  KARI_INLINE SmallMatrix row(int i, int first, int count) const {
    return blocks_.part(i * padded(n_) + first, count).wide();
  }

  Stack blocks_;
  int n_;
};

}  // namespace kari::detail
