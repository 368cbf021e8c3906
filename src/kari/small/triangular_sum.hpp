#pragma once

#include "kari/base/tableau.hpp"
#include "kari/small/factorizations.hpp"

namespace kari::detail {

/// Solves pencil(X) = B for a core, where each axis's operator is the T of a real
/// Schur form. Back substitution costs what one and a half products along an axis do, whatever the
/// stiffness, and needs no definite spectrum.
class TriangularSum {
 public:
  /// The adjoint is triangular too once all indices are reversed, and this solves that equation.
  enum class Form { plain, reversed_adjoint };

  /// What one keeps of an arena, and what its solve() takes besides, in units of r² entries.
  static constexpr int kept_squares = max_axes + 1;
  static constexpr int solve_squares = 4;

  template <class Worker>
  KARI_ROUTINE TriangularSum(Worker worker, const PerAxis<SmallMatrix>& T, Pencil pencil,
                             Arena& arena, Form form = Form::plain) {
    size_ = math::fabs(pencil.shift);
    for (const SmallMatrix& own : T) size_ += math::fabs(pencil.weight) * row_norm(worker, own);
    const double unit = is_usable(size_) ? size_ : 1;
    inverse_unit_ = 1 / unit;
    shift_ = pencil.shift / unit;
    const SmallMatrix nothing = arena.take(1);  // on an axis that the core lacks
    clear(worker, nothing);
    KARI_ROLLED
    for (int axis = 0; axis < max_axes; ++axis) {
      axes_[axis].set(worker, axis < T.size() ? T[axis] : nothing, pencil.weight / unit, form,
                      arena);
    }
  }

  /// About the norm of the equation.
  KARI_INLINE double size() const { return size_; }

  /// X replaces B. Rounding stands in for a zero pivot.
  template <class Worker>
  KARI_TUNED void solve(Worker worker, const Core& X, Arena arena) const;

 private:
  struct Span {
    int first;
    int count;

    constexpr int end() const { return first + count; }
  };

  struct Axis {
    enum Column { center, above, below, starts, column_count };

    SmallMatrix upper;  // what lies above the diagonal blocks
    SmallMatrix table;  // those blocks by their first row, and where each starts
    int blocks = 0;

    template <class Worker>
    KARI_INLINE void set(Worker worker, SmallMatrix T, double weight, Form form, Arena& arena) {
      const int n = T.rows();
      const auto entry = [&](int i, int j) {
        return form == Form::plain ? T(i, j) : T(n - 1 - j, n - 1 - i);
      };
      const auto opens_pair = [&](int i) { return i + 1 < n && entry(i + 1, i) != 0; };
      upper = arena.take(n, n);
      table = arena.take(n + 1, column_count);
      fill(worker, upper, [&](int i, int j) {
        return j > i + (opens_pair(i) ? 1 : 0) ? weight * entry(i, j) : 0;
      });
      for (int i = 0; i < n; i += opens_pair(i) ? 2 : 1) ++blocks;
      worker.once([&] {
        for (int i = 0, block = 0, last = 0; i < n; i = last + 1) {
          last = opens_pair(i) ? i + 1 : i;
          table(i, center) = weight * (entry(i, i) + entry(last, last)) / 2;
          table(i, above) = weight * entry(i, last);
          table(i, below) = weight * entry(last, i);
          table(block++, starts) = i;
        }
        table(blocks, starts) = n;
      });
    }

    KARI_INLINE int start(int block) const { return static_cast<int>(table(block, starts)); }
    KARI_INLINE Span span(int block) const {
      return {start(block), start(block + 1) - start(block)};
    }
    /// How the rows from `first` to `last` depend on the later ones. It is no operand for lanes.
    KARI_INLINE SmallMatrix coupling(int first, int last) const {
      const int later = upper.cols() - last;
      return {later > 0 ? Block(&upper(first, last), upper.stride(), later) : Block(),
              last - first};
    }
  };

  /// The fibres along the first axis that one block of each other axis couples.
  struct Bundle {
    Span j;
    Span k;
    SmallMatrix known;  // their right-hand sides
  };

  template <class Worker>
  KARI_INLINE void collect(const Core& X, const Bundle& own, int band_end, int row) const;

  template <class Lanes, int pairs>
  KARI_INLINE void substitute(const Core& X, const Bundle& own) const;

  Axis axes_[max_axes];
  double shift_;
  double size_;
  double inverse_unit_;
};

}  // namespace kari::detail
