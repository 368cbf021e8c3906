#pragma once

#include "kari/small/gmres.hpp"
#include "kari/small/triangular_sum.hpp"
#include "kari/step/reduced/project.hpp"

// The reduced stages of an equation with products, by GMRES. The preconditioner is the nearest sum
// of one operator along each axis, at the last stage.
namespace kari::detail {

/// visit(factor, weight) for each term of D that an axis owns, with its factors on the other axes
/// replaced by their means.
template <class Visit>
KARI_INLINE void each_owned_term(const AxisWork& axis, const Visit& visit) {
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

struct PreparePreconditioner {
  static constexpr const char* label = "kari::coupled::precondition";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    if (!axis.progress.iterating() || axis.core(0).empty()) return;
    const Small sum = axis.nearest();
    clear(crew, sum);
    each_owned_term(axis, [&](int factor, double weight) {
      if (factor != Product::none) return add(crew, sum, weight, axis.reduced(factor));
      crew.each(sum.rows(), [&](int i) { sum(i, i) += weight; });
    });
    crew.once([&] {
      // The solve then fails.
      if (!SchurFactorization(axis.schur_vectors(0), axis.schur_form(0))(sum, axis.own_arena())) {
        axis.schur_vectors(0)(0, 0) = infinity;
      }
    });
  }
};

/// One stage's equation on the bases.
class CoupledSystem {
 public:
  template <class Crew>
  KARI_ROUTINE CoupledSystem(const Crew& crew, const FieldWork& field, int stage, Arena& arena)
      : field_(field),
        stage_(stage),
        pencil_(field.pencil(stage)),
        nearest_(crew, schur_forms(field, 0), pencil_, arena),
        gap_(gap_of(crew, schur_forms(field, 0), pencil_)),
        sizes_(arena.take(field.work.equation.terms(field.axes()))),
        arena_(arena) {
    for (int index = 0; index < field.axes(); ++index) {
      out_of_schur_.push_back(field.axis(index).schur_vectors(0));
      into_schur_.push_back(transposed(crew, out_of_schur_[index], arena));
    }
    arena_ = arena;
    size_ = math::fabs(pencil_.shift);
    KARI_ROLLED
    for (int number = 0; number < sizes_.rows(); ++number) {
      const Product term = field.work.equation.term(field.axes(), number, stage);
      double size = term.acts_in(stage) ? math::fabs(pencil_.weight * term.weight) : 0;
      for (int index = 0; index < field.axes() && size > 0; ++index) {
        if (term.factors[index] == Product::none) continue;
        size *= row_norm(crew, field.axis(index).reduced(term.factors[index]));
      }
      crew.once([&] { sizes_(number) = size; });
      size_ += size;
    }
  }

  /// About the norm of the equation.
  KARI_INLINE double size() const { return size_; }
  /// Of the preconditioner.
  KARI_INLINE Gap gap() const { return gap_; }

  /// The terms of a separated coefficient fall off fast, and late iterations need only the first.
  template <class Crew>
  KARI_ROUTINE void apply(const Crew& crew, const Core& to, const Core& from, double slack) const {
    Arena arena = arena_;
    const Core halves[] = {Core::take(arena, to.ranks), Core::take(arena, to.ranks)};
    assign(crew, to.values, pencil_.shift, from.values);
    KARI_ROLLED
    for (int number = 0; number < sizes_.rows(); ++number) {
      if (sizes_(number) <= slack * gap_.least) continue;
      const Product term = field_.work.equation.term(to.axes(), number, stage_);
      const double weight = pencil_.weight * term.weight;
      int last = to.axes() - 1;
      while (last >= 0 && term.factors[last] == Product::none) --last;
      if (last < 0) add(crew, to.values, weight, from.values);
      const Core* sofar = &from;
      KARI_ROLLED
      for (int index = 0; index <= last; ++index) {
        if (term.factors[index] == Product::none) continue;
        const Core& next = index == last ? to : halves[index];
        multiply_along(crew, next, index, field_.axis(index).reduced(term.factors[index]), *sofar,
                       index == last ? weight : 1, index == last);
        sofar = &next;
      }
    }
  }

  template <class Crew>
  KARI_ROUTINE void precondition(const Crew& crew, const Core& X) const {
    transform(crew, X, into_schur_, X, arena_);
    nearest_.solve(crew, X, arena_);
    transform(crew, X, out_of_schur_, X, arena_);
  }

 private:
  const FieldWork& field_;
  int stage_;
  Pencil pencil_;
  TriangularSum nearest_;
  Gap gap_;
  Small sizes_;  // of the terms
  Arena arena_;  // what is left of it
  PerAxis<Small> into_schur_;
  PerAxis<Small> out_of_schur_;
  double size_;
};

class SolveByIteration {
 public:
  static constexpr const char* label = "kari::coupled::stages";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    if (!field.progress.iterating() || field.core(0).empty()) return;
    if (!field.progress.direct || !can_be_factored(field)) return solve(crew, field);
    pose_for_host(crew, field);
    const Gap gap = gap_of(crew, schur_forms(field, 0), field.pencil(0));
    crew.once([&] { conclude_stages(field, gap); });
  }

 private:
  KARI_INLINE static void conclude_stages(const FieldWork& field, Gap gap) {
    field.progress.iterated = true;
    field.progress.separation = !field.work.tableau.steady ? 0
                                : gap.sign < 0             ? -gap.least
                                                           : gap.least;
  }

  /// The estimate takes the reduced equation as exact. What GMRES leaves along a rough column, as
  /// from a jump in the data, enters it times that column's stiffness, which grows with N.
  KARI_INLINE static double sharpened(double tolerance, const CoupledSystem& system) {
    constexpr double harmless = 400, attainable = 1e-13;
    return larger(attainable, tolerance * harmless * system.gap().least / system.size());
  }

  template <class Crew>
  KARI_ROUTINE static void solve(const Crew& crew, const FieldWork& field) {
    const Tableau& tableau = field.work.tableau;
    Progress& progress = field.progress;
    const int last = tableau.last();
    const Core start = field.core(tableau.stages);
    embed(crew, start, 1 / progress.unit, field.stored());
    Arena arena = field.arena();
    const int cols = start.values.cols();
    const Small slopes = arena.take(start.ranks[0], tableau.stages * cols);  // times a dt
    const auto slope = [&](int k) { return slopes.columns(k * cols, cols); };
    const Core known = Core::take(arena, start.ranks);
    const Gmres gmres(start.ranks, Arena(panel(field.work.krylov, field.slot)), arena);
    double noise = 0, time_error = 0;
    const int most = can_be_factored(field) ? 1500 : 6000;
    bool converged = true;
    Gap gap = {};
    KARI_ROLLED
    for (int k = 0; k <= last && converged; ++k) {
      Arena own = arena;
      const CoupledSystem system(crew, field, k, own);
      const Core S = field.core(k);
      guess(crew, field, k, own);
      assign(crew, known.values, 1, start.values);
      for (int l = 0; l < k; ++l)
        add(crew, known.values, tableau.a[k][l] / tableau.a[l][l], slope(l));
      assign(crew, slope(k), -1, known.values);
      add_source(crew, field, k, progress.dt * tableau.a[k][k], known, own);
      gap = system.gap();
      const double needed = 2 * field.work.tolerances.stage, wanted = sharpened(needed, system);
      converged = gmres.solve(crew, system, S, known, needed, most);
      if (converged && wanted < needed / 2) gmres.solve(crew, system, S, known, wanted, 1);
      add(crew, slope(k), 1, S.values);
      const double data = norm(crew, known.values);
      const double growth = larger(1 / gap.least, data > 0 ? norm(crew, S.values) / data : 0);
      noise = larger(noise, epsilon * system.size() * growth);
      if (k < last || tableau.error_order == 0 || !converged) continue;

      // As in SolveBySeries.
      clear(crew, known.values);
      for (int l = 0; l <= last; ++l) {
        add(crew, known.values, tableau.error_weights[l] / tableau.a[l][l], slope(l));
      }
      const Core difference{slope(0), start.ranks};
      clear(crew, difference.values);
      converged = gmres.solve(crew, system, difference, known, 1e-4, most);
      time_error = norm(crew, difference.values);
    }
    const double before = norm(crew, start.values);
    const double after = converged ? norm(crew, field.core(last).values) : 0;
    crew.once([&] {
      progress.scale = tableau.error_scale(before, after);
      progress.noise = progress.report.round_off = noise;
      progress.report.time_error = time_error > 0 ? time_error / larger(progress.scale, before) : 0;
      conclude_stages(field, gap);
      if (converged && is_finite(after)) return;
      progress.fail(can_be_factored(field) ? Status::needs_host : Status::core_stalled);
    });
  }

  /// The stage as the narrower bases had it, or else the one before it.
  template <class Crew>
  KARI_INLINE static void guess(const Crew& crew, const FieldWork& field, int stage, Arena arena) {
    const Core S = field.core(stage);
    if (!field.progress.iterated) {
      const Core before = field.core(stage == 0 ? field.work.tableau.stages : stage - 1);
      return assign(crew, S.values, field.work.tableau.steady ? 0 : 1, before.values);
    }
    const Core old = field.core(stage, field.progress.each(&AxisProgress::guessed));
    const Core copy = Core::take(arena, old.ranks);
    assign(crew, copy.values, 1, old.values);
    embed(crew, S, 1, copy);
  }
};

}  // namespace kari::detail
