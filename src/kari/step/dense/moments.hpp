#pragma once

#include "kari/small/stack.hpp"
#include "kari/step/dense/whole_field.hpp"
#include "kari/step/finish/lomac.hpp"
#include "kari/step/state/equation.hpp"

// Measuring a whole field, and its conservation correction. Each axis has a few columns of weights
// and of modes, with the rows in their natural order.
namespace kari::detail {

/// No term weighs two axes by other columns than their first, so few products of those of the
/// second and the third axis are needed. This is the number of one.
constexpr int product_number(const MomentTerms::Columns& c) { return c[2] > 0 ? 2 + c[2] : c[1]; }
inline constexpr int most_products = 5;

/// Those products, with a row for each column of the field.
template <class Worker>
KARI_INLINE SmallMatrix column_products(Worker worker, const WholeField& F,
                                        const PerAxis<SmallMatrix>& by, Arena& arena) {
  if (by.size() == 2) return by[1];
  const SmallMatrix all = arena.take(F.values.cols(), by[1].cols() + by[2].cols() - 1);
  fill(worker, all, [&](int j, int p) {
    return by[1](F.index_on(1, j), p < 3 ? p : 0) * by[2](F.index_on(2, j), p < 3 ? 0 : p - 2);
  });
  return all;
}

template <class Worker>
KARI_ROUTINE MomentValues moments_of(Worker worker, const WholeField& F,
                                     const PerAxis<SmallMatrix>& weights, const MomentTerms& terms,
                                     Arena arena) {
  const SmallMatrix W = column_products(worker, F, weights, arena),
                    rows = arena.take(F.sizes[0], W.cols()),
                    weighed = arena.take(weights[0].cols(), W.cols());
  multiply(worker, rows, F.values, W);
  inner(worker, weighed, weights[0], rows);
  return terms.from(
      [&](const MomentTerms::Columns& c) { return weighed(c[0], product_number(c)); });
}

/// K5: F ← F + Σ cᵢ modeᵢ, such that F has the target's moments. `responses` is weightsᵀ modes.
/// Returns the norm of the change.
template <class Worker>
KARI_ROUTINE double correct(Worker worker, const WholeField& F, const PerAxis<SmallMatrix>& weights,
                            const PerAxis<SmallMatrix>& modes,
                            const PerAxis<SmallMatrix>& responses, const MomentTerms& terms,
                            const MomentValues& targets, Arena arena) {
  const MomentValues found = moments_of(worker, F, weights, terms, arena);
  const SmallMatrix B = column_products(worker, F, modes, arena),
                    A = arena.take(F.sizes[0], B.cols()),
                    mix = arena.take(modes[0].cols(), B.cols());
  clear(worker, mix);
  worker.once([&] {
    MomentValues lack = {};
    for (int m = 0; m < terms.moments; ++m) lack[m] = targets[m] - found[m];
    find_mix(terms, responses, lack);
    for (int t = 0; t < terms.count; ++t) {
      const MomentTerms::Columns& c = terms.terms[t].columns;
      mix(c[0], product_number(c)) += lack[terms.terms[t].moment];
    }
  });
  multiply(worker, A, modes[0], mix);
  multiply(worker, F.values, A, B, Right::transposed, 1, true);

  // ‖A Bᵀ‖² = ⟨AᵀA, BᵀB⟩
  const double size = largest_entry(worker, A);
  if (!is_usable(size)) return size;
  assign(worker, A, 1 / size, A);
  const SmallMatrix left = arena.take(B.cols(), B.cols()), right = arena.take(B.cols(), B.cols());
  inner(worker, left, A, A);
  inner(worker, right, B, B);
  return size * math::sqrt(larger(0.0, inner_product(worker, left, right)));
}

/// sums(i) = Σⱼ term(the entries from (i, j) on, j), where `term` is given their type of lanes too.
template <class Worker, class Term>
KARI_INLINE void sum_rows(Worker worker, SmallMatrix sums, SmallMatrix F, const Term& term) {
  each_row_block(worker, F.rows(), [&](auto rows, int i) {
    decltype(rows) sum = 0.0;
    for (int j = 0; j < F.cols(); ++j) sum += term(rows, &F(i, j), j);
    sum.store(&sums(i));
  });
}

/// Whether a field of two axes with that norm can have more than most_at_wall. The largest row is
/// no less than the mean.
template <class Worker>
KARI_INLINE bool may_touch_walls(Worker worker, const WholeField& F, double size,
                                 const Equation& equation) {
  const int m = F.sizes[0], n = F.sizes[1];
  const double unit = 1 / size, lower = equation.axes[1].has_lower_wall ? unit : 0;
  const double rows = sum_of(worker, n,
                             [&](int j) {
                               return square(unit * F.values(0, j)) +
                                      square(unit * F.values(m - 1, j));
                             }),
               columns = squares(worker, F.values.columns(0, 1), lower) +
                         squares(worker, F.values.columns(n - 1, 1), unit);
  return larger(m * rows, n * columns) > square(most_at_wall);
}

/// GridFit::at_wall, of a field with that norm.
template <class Worker>
KARI_ROUTINE void find_walls(Worker worker, const WholeField& F, double size,
                             const Equation& equation, GridFit& fit, Arena arena) {
  using Lanes = typename Worker::Lanes;
  const double unit = 1 / size;
  const SmallMatrix of_columns = arena.take(F.values.cols());
  worker.each(F.values.cols(), [&](int j) {
    Lanes sum = 0.0;
    for (int i = 0; i < F.sizes[0]; i += Lanes::width) {
      const Lanes x = unit * Lanes::load(&F.values(i, j));
      sum += x * x;
    }
    of_columns(j) = sum.sum();
  });
  KARI_ROLLED
  for (int axis = 0; axis < F.sizes.size(); ++axis) {
    const int n = F.sizes[axis];
    const SmallMatrix squares = Arena(arena).take(n);
    if (axis == 0) {
      sum_rows(worker, squares, F.values, [&](auto rows, const double* at, int) {
        const auto x = unit * decltype(rows)::load(at);
        return x * x;
      });
    } else {
      worker.each(n, [&](int i) {
        squares(i) = sum_of(SimdWorker(), F.sheets(axis), [&](int sheet) {
          return of_columns(i * F.column_step(axis) + sheet * (axis == 1 ? n : 1));
        });
      });
    }
    const double peak = most_of(worker, n, [&](int i) { return squares(i); });
    fit.at_wall[axis] = {equation.axes[axis].has_lower_wall ? math::sqrt(squares(0) / peak) : 0,
                         math::sqrt(squares(n - 1) / peak)};
  }
}

/// The rest of a GridFit.
template <class Worker>
KARI_ROUTINE void find_roughness(Worker worker, const WholeField& F, double size,
                                 const PerAxis<SmallMatrix>& weights, GridFit& fit, Arena arena) {
  const double unit = 1 / size;
  const SmallMatrix sums = arena.take(F.sizes[0]),
                    volumes = column_products(worker, F, weights, arena);
  const auto total = [&](int rows) { return sum_of(worker, rows, [&](int i) { return sums(i); }); };
  KARI_ROLLED
  for (int axis = 0; axis < F.sizes.size(); ++axis) {
    const Index step = F.line(axis, 0, 0).step;
    sum_rows(worker, sums, F.values, [&](auto rows, const double* at, int j) {
      using Rows = decltype(rows);
      if (axis > 0 && F.index_on(axis, j) + 4 >= F.sizes[axis]) return Rows(0.0);
      const auto x = [&](int k) { return Rows::load(at + k * step); };
      const Rows fourth = unit * (x(0) + x(4) - 4.0 * (x(1) + x(3)) + 6.0 * x(2));
      return fourth * fourth;
    });
    fit.at_grid_scale[axis] = math::sqrt(total(F.sizes[0] - (axis == 0 ? 4 : 0))) / 16;
  }
  double parts[2];  // the integrals of the magnitude, and of twice the negative part
  KARI_ROLLED
  for (int k = 0; k < 2; ++k) {
    sum_rows(worker, sums, F.values, [&](auto rows, const double* at, int j) {
      const auto x = decltype(rows)::load(at);
      return volumes(j, 0) * (magnitude(x) - static_cast<double>(k) * x);
    });
    parts[k] = total(F.sizes[0]);
  }
  fit.negative = parts[1] / (2 * parts[0]);
}

}  // namespace kari::detail
