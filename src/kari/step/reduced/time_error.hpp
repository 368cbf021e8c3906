#pragma once

#include "kari/step/state/handovers.hpp"

// The error in time of the reduced stages. base/time_error.hpp has the formulas.
namespace kari::detail {

/// visit(factor, weight) for each term of D that an axis owns, with its factors on the other axes
/// replaced by their means.
template <class Visit>
KARI_INLINE void each_owned_term(AxisWork axis, const Visit& visit) {
  const Equation& equation = axis.work.equation;
  const int last = axis.work.tableau.last();
  KARI_ROLLED
  for (int number = 0; number < equation.terms(axis.axes()); ++number) {
    const Product term = equation.term(axis.axes(), number, last);
    if (term.owner != axis.index || !term.acts_in(last)) continue;
    double weight = term.weight;
    for (int other = 0; other < axis.axes(); ++other) {
      if (other == axis.index || term.factors[other] == Product::none) continue;
      weight *= mean_diagonal(axis.axis(other).reduced(term.factors[other]));
    }
    visit(term.factors[axis.index], weight);
  }
}

/// An axis's part of the nearest sum of one operator along each axis.
template <class Worker>
KARI_ROUTINE void sum_owned_terms(Worker worker, AxisWork axis, SmallMatrix sum) {
  clear(worker, sum);
  each_owned_term(axis, [&](int factor, double weight) {
    if (factor != Product::none) return add(worker, sum, weight, axis.reduced(factor));
    worker.each(sum.rows(), [&](int i) { sum(i, i) += weight; });
  });
}

/// What a core is expressed in.
enum class Coordinates { bases, schur_vectors };

/// ‖Πᵢ (I - span Sᵢ)⁻¹ x‖, where Sᵢ is the symmetric part of axis i's operator.
template <class Worker>
KARI_ROUTINE double survivor(Worker worker, FieldWork field, const Core& x, const Core& spare,
                             Coordinates coordinates, double span, Arena arena) {
  const Core results[] = {spare, Core::take(arena, x.ranks)};
  const Core* sofar = &x;
  KARI_ROLLED
  for (int index = 0; index < field.axes(); ++index) {
    Arena own = arena;
    const int n = x.ranks[index];
    const SmallMatrix M = own.take(n, n), D = own.take(n, n);
    coordinates == Coordinates::bases
        ? sum_owned_terms(worker, field.axis(index), D)
        : assign(worker, D, 1, schur_form(field.axis(index), field.work.tableau.last()));
    fill(worker, M,
         [&](int i, int j) { return (i == j ? 1 : 0) - span * (D(i, j) + D(j, i)) / 2; });
    invert(worker, M, own);
    multiply_along(worker, results[index % 2], index, M, *sofar);
    sofar = &results[index % 2];
  }
  return norm(worker, sofar->values);
}

constexpr Index time_error_entries(const Bounds& most) { return most.core() + 3 * most.square(); }

/// From the embedded difference, which is consumed. filter(X) solves the last stage's equation in
/// place, and returns false if it fails. The local error is then negative.
template <class Worker, class Filter>
KARI_INLINE TimeError time_error_of(Worker worker, FieldWork field, const Core& difference,
                                    const Core& spare, Coordinates coordinates, Arena arena,
                                    const Filter& filter) {
  const Tableau& tableau = field.work.tableau;
  const double gamma = tableau.a[tableau.last()][tableau.last()];
  const SmallMatrix y = difference.values, z = spare.values;
  if (!filter(difference)) return {-1};
  assign(worker, z, 1, y);
  if (!filter(spare)) return {-1};
  const double once = norm(worker, y), twice = norm(worker, z);
  add(worker, z, -1, y);
  const double between = norm(worker, z);
  // Backward Euler's errors all have one sign, and would use the whole budget with none to spare.
  constexpr double margin = 1.25;
  const double made = tableau.order > 1 ? between / gamma : margin * once;
  tableau.order > 1 ? assign(worker, y, 1 / gamma, z) : assign(worker, y, margin, y);
  return with_lasting(filtered_error(once, twice, between, gamma), made, field.progress.dt,
                      field.work.adding_up(), [&](double span) {
                        return survivor(worker, field, difference, spare, coordinates, span, arena);
                      });
}

}  // namespace kari::detail
