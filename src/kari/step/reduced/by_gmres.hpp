#pragma once

#include "kari/small/algebra.hpp"
#include "kari/small/gmres.hpp"
#include "kari/small/triangular_sum.hpp"
#include "kari/step/reduced/stages.hpp"
#include "kari/step/tucker/spectra.hpp"

// The reduced stages of an equation with products, by GMRES. The preconditioner is the nearest sum
// of one operator along each axis, at the last stage. If the axes have mass matrices N, it is
// M₁ ⊗ N₂ + N₁ ⊗ M₂ = (N₁ ⊗ N₂)(N₁⁻¹M₁ ⊗ I + I ⊗ N₂⁻¹M₂), which is exact for a Stein equation.
namespace kari::detail {

/// N⁻¹, for the axis's projected mass matrix over its mean. It is empty if there is none, or if
/// that is nearly singular.
template <class Worker>
KARI_ROUTINE SmallMatrix inverse_mass(Worker worker, AxisWork axis, Arena& arena) {
  const int mass = axis.work.equation.axes[axis.index].mass;
  if (mass == Product::none) return {};
  const SmallMatrix N = axis.reduced(mass);
  SmallMatrix inverse = arena.take(N.rows(), N.rows());
  assign(worker, inverse, 1 / mean_diagonal(N), N);
  const double size = norm(worker, inverse);
  invert(worker, inverse, arena);
  return size * norm(worker, inverse) < 1e7 ? inverse : SmallMatrix();
}

struct PreparePreconditioner {
  static constexpr const char* label = "kari::reduced::precondition";

  static constexpr Index arena_entries(const Bounds& most) {
    return (SchurFactorization::squares + 3) * most.square();
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!axis.progress.iterating() || axis.core(0).empty()) return;
    const SmallMatrix sum = preconditioner(axis);
    sum_owned_terms(worker, axis, sum);
    Arena arena = axis.own_arena();
    if (const SmallMatrix inverse = inverse_mass(worker, axis, arena); inverse.rows() > 0) {
      const SmallMatrix M = arena.take(sum.rows(), sum.rows());
      assign(worker, M, 1, sum);
      multiply(worker, sum, inverse, M);
    }
    find_schur_form(worker, axis, 0, sum, arena);
  }
};

/// One stage's equation on the bases.
class CoupledSystem {
 public:
  template <class Worker>
  KARI_ROUTINE CoupledSystem(Worker worker, FieldWork field, int stage, Arena& arena)
      : field_(field),
        stage_(stage),
        pencil_(field.pencil(stage)),
        nearest_(worker, schur_forms(field, 0), pencil_, arena),
        gap_(gap_of(worker, schur_forms(field, 0), pencil_)),
        sizes_(arena.take(field.work.equation.terms(field.axes()))),
        arena_(arena) {
    for (int index = 0; index < field.axes(); ++index) {
      out_of_schur_.push_back(schur_vectors(field.axis(index), 0));
      into_schur_.push_back(transposed(worker, out_of_schur_[index], arena));
      Arena own = arena;
      const SmallMatrix inverse = inverse_mass(worker, field.axis(index), own);
      if (inverse.rows() > 0) inner(worker, into_schur_[index], out_of_schur_[index], inverse);
    }
    arena_ = arena;
    size_ = math::fabs(pencil_.shift);
    KARI_ROLLED
    for (int number = 0; number < sizes_.rows(); ++number) {
      const Product term = field.work.equation.term(field.axes(), number, stage);
      double size = term.acts_in(stage) ? math::fabs(pencil_.weight * term.weight) : 0;
      for (int index = 0; index < field.axes() && size > 0; ++index) {
        if (term.factors[index] == Product::none) continue;
        size *= row_norm(worker, field.axis(index).reduced(term.factors[index]));
      }
      worker.once([&] { sizes_(number) = size; });
      size_ += size;
    }
  }

  /// About the norm of the equation.
  KARI_INLINE double size() const { return size_; }
  /// Of the preconditioner.
  KARI_INLINE Gap gap() const { return gap_; }

  /// The terms of a separated coefficient fall off fast, and late iterations need only the first.
  template <class Worker>
  KARI_ROUTINE void apply(Worker worker, const Core& to, const Core& from, double slack) const {
    Arena arena = arena_;
    const Core halves[] = {Core::take(arena, to.ranks), Core::take(arena, to.ranks)};
    assign(worker, to.values, pencil_.shift, from.values);
    KARI_ROLLED
    for (int number = 0; number < sizes_.rows(); ++number) {
      if (sizes_(number) <= slack * gap_.least) continue;
      const Product term = field_.work.equation.term(to.axes(), number, stage_);
      const double weight = pencil_.weight * term.weight;
      int last = to.axes() - 1;
      while (last >= 0 && term.factors[last] == Product::none) --last;
      if (last < 0) add(worker, to.values, weight, from.values);
      const Core* sofar = &from;
      KARI_ROLLED
      for (int index = 0; index <= last; ++index) {
        if (term.factors[index] == Product::none) continue;
        const Core& next = index == last ? to : halves[index];
        multiply_along(worker, next, index, field_.axis(index).reduced(term.factors[index]), *sofar,
                       index == last ? weight : 1, index == last);
        sofar = &next;
      }
    }
  }

  template <class Worker>
  KARI_ROUTINE void precondition(Worker worker, const Core& X) const {
    transform(worker, X, into_schur_, X, arena_);
    nearest_.solve(worker, X, arena_);
    transform(worker, X, out_of_schur_, X, arena_);
  }

 private:
  FieldWork field_;
  int stage_;
  Pencil pencil_;
  TriangularSum nearest_;
  Gap gap_;
  SmallMatrix sizes_;  // of the terms
  Arena arena_;        // what is left of it
  PerAxis<SmallMatrix> into_schur_;
  PerAxis<SmallMatrix> out_of_schur_;
  double size_;
};

/// Of a steady equation, from its preconditioner: see Progress.
KARI_INLINE double separation_of(FieldWork field, Gap gap) {
  return !field.work.tableau.steady ? 0 : gap.sign < 0 ? -gap.least : gap.least;
}

class GmresStages {
 public:
  static constexpr ReducedSolver solver = ReducedSolver::gmres;
  static constexpr const char* label = "kari::reduced::gmres";

  /// The right-hand side and GMRES's two cores; a system with its turns and sizes; and two more
  /// cores for a product.
  static constexpr Index arena_entries(const Bounds& most) {
    const Index squares =
        TriangularSum::kept_squares + TriangularSum::solve_squares + most.axes + 1;
    return 5 * most.core() + squares * most.square() + most.terms + stage_loop_entries(most);
  }

  KARI_INLINE GmresStages(FieldWork field, Arena& arena)
      : field_(field),
        known_(Core::take(arena, field.progress.each(&AxisProgress::projected))),
        gmres_(known_.ranks, Arena(panel(field.work.krylov, field.scratch_slot)), arena),
        has_fallback_(can_be_factored(known_.ranks)),
        most_(has_fallback_ ? 600 : 6000) {}

  /// The guess is the stage as the narrower bases had it, or else the one before it.
  template <class Worker>
  KARI_INLINE bool prepare(Worker worker, int stage, Arena arena) const {
    const Tableau& tableau = field_.work.tableau;
    const Core S = field_.core(stage),
               old = field_.core(stage, field_.progress.each(&AxisProgress::guessed));
    if (old.empty()) {
      assign(worker, S.values, tableau.steady ? 0 : 1,
             field_.core(stage == 0 ? tableau.stages : stage - 1).values);
      return true;
    }
    const Core copy = Core::take(arena, old.ranks);
    assign(worker, copy.values, 1, old.values);
    embed(worker, S, 1, copy);
    return true;
  }

  KARI_INLINE static double sign() { return 1; }
  KARI_INLINE Core right_side(int /*stage*/) const { return known_; }

  template <class Worker>
  KARI_INLINE bool solve(Worker worker, int stage, Arena arena) {
    const CoupledSystem system(worker, field_, stage, arena);
    const Core S = field_.core(stage);
    gap_ = system.gap();
    const double needed = 2 * field_.tolerances().stage, wanted = sharpened(needed, system);
    const bool converged = gmres_.solve(worker, system, S, known_, needed, most_);
    if (converged && wanted < needed / 2) gmres_.solve(worker, system, S, known_, wanted, 1);
    const double data = norm(worker, known_.values);
    const double growth = larger(1 / gap_.least, data > 0 ? norm(worker, S.values) / data : 0);
    noise_ = larger(noise_, epsilon * system.size() * growth);
    return converged && field_.progress.gmres_iterations + gmres_.iterations() <= most_in_a_step();
  }

  template <class Worker>
  KARI_INLINE bool filter(Worker worker, const Core& X, Arena arena) {
    const CoupledSystem system(worker, field_, field_.work.tableau.last(), arena);
    assign(worker, known_.values, 1, X.values);
    clear(worker, X.values);
    return gmres_.solve(worker, system, X, known_, 1e-4, most_);
  }

  /// For one thread.
  KARI_INLINE void report(const StageResults& results) const {
    results.report(field_, noise_);
    field_.progress.separation = separation_of(field_, gap_);
    field_.progress.gmres_iterations += gmres_.iterations();
    if (results.solved && is_finite(results.result_norm)) return;
    field_.progress.fail(has_fallback_ ? Status(Request::fallback) : Status(Failure::core_stalled));
  }

 private:
  KARI_INLINE int most_in_a_step() const { return has_fallback_ ? 4000 : 20000; }

  /// The estimate takes the reduced equation as exact. What GMRES leaves along a rough column, as
  /// from a jump in the data, enters it times that column's stiffness, which grows with N.
  KARI_INLINE static double sharpened(double tolerance, const CoupledSystem& system) {
    constexpr double harmless = 400, attainable = 1e-13;
    return larger(attainable, tolerance * harmless * system.gap().least / system.size());
  }

  FieldWork field_;
  Core known_;
  Gmres gmres_;
  bool has_fallback_;
  int most_;  // iterations of one solve
  Gap gap_ = {};
  double noise_ = 0;
};

}  // namespace kari::detail
