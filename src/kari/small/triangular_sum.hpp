#pragma once

#include "kari/base/tableau.hpp"
#include "kari/small/block_solve.hpp"
#include "kari/small/core.hpp"
#include "kari/small/schur.hpp"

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
  KARI_ROUTINE TriangularSum(Worker worker, const PerAxis<Small>& T, Pencil pencil, Arena& arena,
                             Form form = Form::plain) {
    size_ = math::fabs(pencil.shift);
    for (const Small& own : T) size_ += math::fabs(pencil.weight) * row_norm(worker, own);
    const double unit = is_usable(size_) ? size_ : 1;
    inverse_unit_ = 1 / unit;
    shift_ = pencil.shift / unit;
    const Small nothing = arena.take(1);  // on an axis that the core lacks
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
  KARI_ROUTINE void solve(Worker worker, const Core& X, Arena arena) const {
    const Axis &second = axes_[1], &third = axes_[2];
    assign(worker, X.values, inverse_unit_, X.values);
    // Within a band of slices, the fibres on each antidiagonal are independent. A thread takes a
    // narrow band, so that most of the work is the product between bands.
    const int band = is_team<Worker> ? third.blocks : 4;
    const Small known = arena.take(X.ranks[0], 4 * band);
    KARI_ROLLED
    for (int end = third.blocks; end > 0 && !worker.may_stop(); end -= band) {
      const int begin = larger(0, end - band), first = third.start(begin), last = third.start(end);
      const Small all = X.by_slices();
      count_work(worker, Cost::of(1.0 * X.ranks[0] * X.ranks[1] * (last - first) *
                                      (X.ranks[0] + X.ranks[1] + last - first - 1),
                                  0));
      multiply(worker, all.columns(first, last - first), all.columns(last, all.cols() - last),
               third.coupling(first, last), Right::transposed, -1, true);
      KARI_ROLLED
      for (int sum = second.blocks + end - 2; sum >= begin; --sum) {
        const int lowest = larger(begin, sum - second.blocks + 1);
        const int count = smaller(end - 1, sum) - lowest + 1;
        const auto bundle = [&](int item) {
          return Bundle{second.span(sum - lowest - item), third.span(lowest + item),
                        known.columns(4 * item, 4)};
        };
        worker.each(is_team<Worker> ? X.ranks[0] : 1, count,
                    [&](int row, int item) { collect<Worker>(X, bundle(item), last, row); });
        worker.each(count, [&](int item) {
          const Bundle own = bundle(item);
          with_constant<3>(own.j.count + own.k.count - 1, [&](auto more) {
            substitute<typename Worker::Lanes, decltype(more)::value - 1>(X, own);
          });
        });
      }
    }
  }

 private:
  struct Span {
    int first;
    int count;

    constexpr int end() const { return first + count; }
  };

  struct Axis {
    enum Column { center, above, below, starts, column_count };

    Small upper;  // what lies above the diagonal blocks
    Small table;  // those blocks by their first row, and where each starts
    int blocks = 0;

    template <class Worker>
    KARI_INLINE void set(Worker worker, Small T, double weight, Form form, Arena& arena) {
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
    KARI_INLINE Turn turn(int row) const { return {table(row, above), table(row, below)}; }
    /// How the rows from `first` to `last` depend on the later ones. It is no operand for lanes.
    KARI_INLINE Small coupling(int first, int last) const {
      const int later = upper.cols() - last;
      return {later > 0 ? Block(&upper(first, last), upper.stride(), later) : Block(),
              last - first};
    }
  };

  /// The fibres along the first axis that one block of each other axis couples.
  struct Bundle {
    Span j;
    Span k;
    Small known;  // their right-hand sides
  };

  /// The bundle's right-hand sides, less what the later fibres of its band add. A member of a team
  /// does one row.
  template <class Worker>
  KARI_INLINE void collect(const Core& X, const Bundle& own, int band_end, int row) const {
    using Lanes = typename Worker::Lanes;
    const Small &U2 = axes_[1].upper, &U3 = axes_[2].upper;
    const int stride = X.step(1), slice = X.step(2), rows = is_team<Worker> ? row + 1 : X.ranks[0];
    for (int e = 0; e < own.j.count * own.k.count; ++e) {
      const int j = own.j.first + e % own.j.count, k = own.k.first + e / own.j.count;
      const auto part = [&](auto lanes, int i) {
        using Rows = decltype(lanes);
        const double* x = &X(i, j, k);
        Rows sum = Rows::load(x);
        for (int l = X.ranks[1] - 1; l >= own.j.end(); --l) {
          sum = sum - U2(j, l) * Rows::load(x + (l - j) * stride);
        }
        for (int l = band_end - 1; l >= own.k.end(); --l) {
          sum = sum - U3(k, l) * Rows::load(x + (l - k) * slice);
        }
        sum.store(&own.known(i, e));
      };
      if constexpr (is_team<Worker>) {
        part(Lanes(), row);
      } else {
        for (int i = 0, most = 8; i < rows; i += most * Lanes::width) {
          with_constant<8>(divide_up(rows - i, Lanes::width),
                           [&](auto count) { part(Pack<Register, decltype(count)::value>(), i); });
        }
      }
    }
  }

  /// Back substitution along the first axis, by one thread.
  template <class Lanes, int pairs>
  KARI_INLINE void substitute(const Core& X, const Bundle& own) const {
    constexpr int fibres = 1 << pairs;
    Turn turns[pairs + 1] = {};
    if (own.j.count == 2) turns[0] = axes_[1].turn(own.j.first);
    if constexpr (pairs > 0) {
      if (own.k.count == 2) turns[pairs - 1] = axes_[2].turn(own.k.first);
    }
    double *known[fibres], *out[fibres];
    KARI_UNROLL
    for (int e = 0; e < fibres; ++e) {
      known[e] = &own.known(0, e);
      out[e] = &X(0, own.j.first + e % own.j.count, own.k.first + e / own.j.count);
    }
    const double shift = shift_ + axes_[1].table(own.j.first, Axis::center) +
                         axes_[2].table(own.k.first, Axis::center);
    const Axis& axis = axes_[0];
    const auto solve_rows = [&](auto more, int row) {
      constexpr int rows = decltype(more)::value;
      BlockValues<pairs + rows - 1> x;
      KARI_UNROLL
      for (int e = 0; e < x.count; ++e) x[e] = known[e % fibres][row + e / fibres];
      turns[pairs] = axis.turn(row);
      const double s = shift + axis.table(row, Axis::center);
      x = solve_block(math::fabs(s) < least_pivot ? least_pivot : s, turns, x);
      KARI_UNROLL
      for (int e = 0; e < x.count; ++e) out[e % fibres][row + e / fibres] = x[e];
      const double* column = &axis.upper(0, row);
      for (int i = (row - 1) / Lanes::width * Lanes::width; i >= 0 && row > 0; i -= Lanes::width) {
        const Lanes u = Lanes::load(column + i);
        const Lanes v = rows == 2 ? Lanes::load(column + axis.upper.stride() + i) : u;
        KARI_UNROLL
        for (int e = 0; e < fibres; ++e) {
          Lanes rest = Lanes::load(known[e] + i) - x[e] * u;
          if constexpr (rows == 2) rest = rest - x[e + fibres] * v;
          rest.store(known[e] + i);
        }
      }
    };
    for (int block = axis.blocks - 1; block >= 0; --block) {
      const Span rows = axis.span(block);
      with_constant<2>(rows.count, [&](auto count) { solve_rows(count, rows.first); });
    }
  }

  static constexpr double least_pivot = 0.01 * epsilon;

  Axis axes_[max_axes];
  double shift_;
  double size_;
  double inverse_unit_;
};

}  // namespace kari::detail
