#pragma once

#include "kari/small/triangular_sum.hpp"
#include "kari/step/reduced/stages.hpp"
#include "kari/step/tucker/spectra.hpp"

// The reduced stages by Bartels-Stewart: with D̂ᵢ = Qᵢ Tᵢ Qᵢᵀ, each is triangular in the Schur
// vectors. On two axes this serves where a series fails. On three a series would cost three
// products with the core for each of its doublings, and a Schur form for each axis costs little
// beside one. There the cores stay in those vectors: no later part of the step minds a rotation of
// the other axes.
namespace kari::detail {

/// D̂ = Q T Qᵀ
struct Triangularize {
  static constexpr const char* label = "kari::reduced::schur_forms";

  static constexpr Index arena_entries(const Bounds& most) {
    return SchurFactorization::squares * most.square();
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!is_solved_by(axis, ReducedSolver::schur)) return;
    KARI_ROLLED
    for (int k = 0; k < axis.own_operators().count(); ++k)
      find_schur_form(worker, axis, k, axis.reduced(k), axis.own_arena());
  }
};

class SolveBySchurForms {
 public:
  static constexpr const char* label = "kari::reduced::schur";

  /// The difference, a slope and the adjoint's core; the turns and maps; two equations.
  static constexpr Index arena_entries(const Bounds& most) {
    const Index squares =
        2 * most.axes + 2 * TriangularSum::kept_squares + TriangularSum::solve_squares;
    return 3 * most.core() + squares * most.square() + most.add_source();
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    if (is_solved_by(field, ReducedSolver::schur)) solve(worker, field);
  }

 private:
  /// What the stages have found out about their equations.
  struct Conditioning {
    Gap gap = {};
    double noise = 0;
    double round_off = 0;
  };

  template <class Worker>
  KARI_ROUTINE static void solve(Worker worker, FieldWork field) {
    const Tableau& tableau = field.work.tableau;
    Progress& progress = field.progress;
    const int last = tableau.last();
    const bool estimates = tableau.error_order > 0;
    Arena arena = field.arena();
    // Each later core gathers what its stage knows, and this the embedded scheme's difference.
    const PerAxis<int> sizes = progress.each(&AxisProgress::projected);
    const Core difference = Core::take(arena, estimates ? sizes : PerAxis<int>::filled(max_axes));
    clear(worker, difference.values);
    Conditioning found;
    TimeError time_error;
    KARI_ROLLED
    for (int k = 0; k <= last; ++k) {
      Arena own = arena;
      const PerAxis<SmallMatrix> turns = enter_stage(worker, field, k, difference, own);
      const TriangularSum equation(worker, schur_forms(field, k), field.pencil(k), own);
      const Core S = field.core(k);
      const bool needs_slope = k < last || estimates;
      const Core slope = Core::take(own, sizes);  // times a dt
      if (needs_slope) assign(worker, slope.values, -1, S.values);
      add_source(worker, field, k, progress.dt * tableau.a[k][k], S, own, turns);
      solve_stage(worker, field, k, equation, found, own);
      if (!needs_slope) continue;
      add(worker, slope.values, 1, S.values);
      for (int l = k + 1; l <= last; ++l) {
        add(worker, field.core(l).values, tableau.a[l][k] / tableau.a[k][k], slope.values);
      }
      add(worker, difference.values, tableau.error_weights[k] / tableau.a[k][k], slope.values);
      if (k < last) continue;
      time_error = time_error_of(worker, field, difference, slope, Coordinates::schur_vectors, own,
                                 [&](const Core& X) {
                                   equation.solve(worker, X, own);
                                   return true;
                                 });
    }
    const double before = norm(worker, field.stored().values) / progress.unit;
    const double after = norm(worker, field.core(last).values);
    const bool is_fallback = field.axes() == 2;
    KARI_ROLLED
    for (int k = 0; k <= last && is_fallback; ++k) {
      transform(worker, field.core(k),
                {schur_vectors(field.axis(0), k), schur_vectors(field.axis(1), k)}, field.core(k),
                arena);
    }
    worker.once([&] {
      progress.scale = tableau.error_scale(before, after);
      progress.noise = found.noise;
      progress.report.round_off = found.round_off;
      progress.time_error = time_error.over(larger(progress.scale, before));
      progress.provisional = is_fallback && !is_trusted(field, found.round_off);
      progress.indefinite = tableau.steady ? found.gap.sign == 0 : found.gap.sign <= 0;
      progress.separation = tableau.steady ? found.gap.sign * found.gap.least : 0;
      if (!is_finite(after))
        progress.fail(is_fallback ? Status(Request::fallback) : Status(Failure::overflow));
    });
  }

  /// Brings all that is still to be solved into a stage's Schur vectors. Returns their transposes.
  template <class Worker>
  KARI_ROUTINE static PerAxis<SmallMatrix> enter_stage(Worker worker, FieldWork field, int stage,
                                                       const Core& difference, Arena& arena) {
    const int stages = field.work.tableau.stages;
    const Equation& equation = field.work.equation;
    PerAxis<SmallMatrix> turns, maps;
    for (int index = 0; index < field.axes(); ++index) {
      turns.push_back(transposed(worker, schur_vectors(field.axis(index), stage), arena));
    }
    if (stage > 0 && equation.operator_of(stage) == equation.operator_of(stage - 1)) return turns;
    Arena rest = arena;
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      const SmallMatrix& turn = turns[index];
      maps.push_back(stage == 0 ? turn.columns(0, axis.stored_rank())
                                : rest.take(turn.rows(), turn.cols()));
      if (stage > 0) multiply(worker, maps[index], turn, schur_vectors(axis, stage - 1));
    }
    if (stage == 0) {
      const Core first = field.core(0);
      transform(worker, first, maps, field.stored(), rest, 1 / field.progress.unit);
      for (int k = 1; k < stages; ++k) assign(worker, field.core(k).values, 1, first.values);
      return turns;
    }
    for (int k = stage; k < stages; ++k)
      transform(worker, field.core(k), maps, field.core(k), rest);
    transform(worker, difference, maps, difference, rest);
    return turns;
  }

  template <class Worker>
  KARI_ROUTINE static void solve_stage(Worker worker, FieldWork field, int stage,
                                       const TriangularSum& equation, Conditioning& found,
                                       Arena arena) {
    const Core S = field.core(stage);
    const double data = norm(worker, S.values);
    equation.solve(worker, S, arena);
    const double solution = norm(worker, S.values), rounding = epsilon * equation.size();
    if (changes_equation(field.work, stage)) {
      found.gap = gap_of(worker, schur_forms(field, stage), field.pencil(stage));
    }
    // Far from normal, the eigenvalues overstate the separation; the growth of X comes closer.
    double noise = rounding > 0 ? rounding / found.gap.least : infinity;
    if (data > 0) noise = larger(noise, rounding * (solution / data));
    found.noise = larger(found.noise, noise);
    found.round_off = larger(found.round_off, noise);
    constexpr double suspect = 1e-10;
    if (noise < suspect || field.work.equation.conserve || !is_usable(solution)) return;

    // The adjoint's growth on X comes closer still, as the data are mostly in other directions.
    const Core Y = Core::take(arena, S.ranks);
    const int rows = S.values.rows(), cols = S.values.cols();
    fill(worker, Y.values,
         [&](int i, int j) { return S.values(rows - 1 - i, cols - 1 - j) / solution; });
    const TriangularSum adjoint(worker, schur_forms(field, stage), field.pencil(stage), arena,
                                TriangularSum::Form::reversed_adjoint);
    adjoint.solve(worker, Y, arena);
    found.round_off = larger(found.round_off, smaller(infinity, rounding * norm(worker, Y.values)));
  }
};

}  // namespace kari::detail
