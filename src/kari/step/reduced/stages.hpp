#pragma once

#include "kari/step/reduced/time_error.hpp"

// What the solvers of the reduced stages share.
namespace kari::detail {

/// to += factor times a stage's source, in the cores' unit. A rotated core needs the transposes of
/// its Schur vectors.
template <class Worker>
KARI_ROUTINE void add_source(Worker worker, FieldWork field, int stage, double factor,
                             const Core& to, Arena arena, const PerAxis<SmallMatrix>& turns = {}) {
  const Source& G = field.work.equation.source;
  if (G.form == Source::Form::projected) {
    const SmallMatrix known = projected_source(field, to.ranks[0]);
    factor /= field.progress.dt;
    if (turns.size() == 0) return add(worker, to.values.columns(0, known.cols()), factor, known);
    return transform(worker, to, {turns[0], turns[1].columns(0, known.cols())},
                     {known, {known.rows(), known.cols()}}, arena, factor, true);
  }
  const Source::StageCore& given = G.cores[stage];
  const int terms = G.terms();
  if (terms == 0 && given.ranks.most() == 0) return;
  PerAxis<SmallMatrix> coordinates;
  for (int index = 0; index < field.axes(); ++index) {
    const AxisWork axis = field.axis(index);
    const SmallMatrix all = source_coordinates(axis, to.ranks[index], G.columns[index]);
    const SmallMatrix own = terms > 0 ? all : all.columns(given.first[index], given.ranks[index]);
    coordinates.push_back(turns.size() > 0 ? arena.take(own.rows(), own.cols()) : own);
    if (turns.size() > 0) multiply(worker, coordinates[index], turns[index], own);
  }
  const double unit = field.progress.unit;
  if (terms == 0)
    return transform(worker, to, coordinates, given.core(), arena, factor / unit, true);
  const Index number = field.progress.field;
  const auto weight = [&](int t) { return G.weights(t, stage, number) / unit; };
  add_terms(worker, to, factor, coordinates, weight, arena);
}

/// Whether a stage has another equation than the one before it.
KARI_INLINE bool changes_equation(const Workspace& work, int stage) {
  return stage == 0 || work.equation.operator_of(stage) != work.equation.operator_of(stage - 1) ||
         work.tableau.a[stage][stage] != work.tableau.a[stage - 1][stage - 1];
}

/// Whether it is that solver's turn with a field.
KARI_INLINE bool is_solved_by(FieldWork field, ReducedSolver solver) {
  return field.progress.iterating() && field.progress.solver == solver;
}

/// The device's estimates of rounding are rough, so near the limit the host decides. A correction
/// repairs much more.
KARI_INLINE bool is_trusted(FieldWork field, double round_off) {
  return round_off <= (field.work.equation.conserve ? 1e-4 : 0.2 * most_round_off);
}

struct StageResults {
  bool solved = false;
  double start_norm = 0;
  double result_norm = 0;
  TimeError time_error = {};

  /// For one thread.
  KARI_INLINE void report(FieldWork field, double round_off) const {
    Progress& progress = field.progress;
    progress.scale = field.work.tableau.error_scale(start_norm, result_norm);
    progress.noise = progress.report.round_off = round_off;
    progress.time_error = time_error.over(larger(progress.scale, start_norm));
  }
};

/// The slopes, the embedded difference, and what a source or the error in time takes.
constexpr Index stage_loop_entries(const Bounds& most) {
  return (most.stages + 1) * most.core() + larger(most.add_source(), time_error_entries(most));
}

/// B = sign S⁰ + Σₗ (aₖₗ / aₗₗ) slope(l), over the stages before k.
template <class Worker, class Slope>
KARI_INLINE void sum_earlier_stages(Worker worker, const Tableau& tableau, int k, SmallMatrix B,
                                    double sign, SmallMatrix start, const Slope& slope) {
  assign(worker, B, sign, start);
  KARI_ROLLED
  for (int l = 0; l < k; ++l) add(worker, B, tableau.a[k][l] / tableau.a[l][l], slope(l));
}

/// The result less that of the embedded scheme.
template <class Worker, class Slope>
KARI_INLINE void sum_embedded_difference(Worker worker, const Tableau& tableau,
                                         SmallMatrix difference, const Slope& slope) {
  clear(worker, difference);
  for (int k = 0; k < tableau.stages; ++k) {
    add(worker, difference, tableau.error_weights[k] / tableau.a[k][k], slope(k));
  }
}

/// The DIRK stages in the bases' own coordinates. With S⁰ the start, and Kₗ = dt aₗₗ (D̂ Sₗ + Ĝₗ):
///
///     Bₖ = S⁰ + Σₗ (aₖₗ / aₗₗ) Kₗ,   (I - dt aₖₖ D̂) Sₖ = Bₖ + dt aₖₖ Ĝₖ,   Kₖ = Sₖ - Bₖ
///
/// A solver has these, and those that return a bool return false if they fail:
///
///     prepare(k)      before anything else of stage k
///     sign()          a factor on the start, if the solver negates a steady equation
///     right_side(k)   where it wants that
///     solve(k)        from there into the field's core k
///     filter(X)       the last stage's solve on X, in place and to a few digits
template <class Worker, class Solver>
KARI_INLINE StageResults solve_each_stage(Worker worker, FieldWork field, Solver& solver,
                                          Arena arena) {
  const Tableau& tableau = field.work.tableau;
  const Core start = field.core(tableau.stages);
  embed(worker, start, 1 / field.progress.unit, field.stored());
  const int cols = start.values.cols();
  const SmallMatrix slopes = arena.take(start.ranks[0], tableau.stages * cols);
  const auto slope = [&](int k) { return slopes.columns(k * cols, cols); };
  StageResults results;
  results.start_norm = norm(worker, start.values);
  KARI_ROLLED
  for (int k = 0; k < tableau.stages; ++k) {
    if (!solver.prepare(worker, k, arena)) return results;
    const Core B = solver.right_side(k);
    sum_earlier_stages(worker, tableau, k, B.values, solver.sign(), start.values, slope);
    assign(worker, slope(k), -1, B.values);
    if (field.work.equation.source.form != Source::Form::none) {
      add_source(worker, field, k, field.progress.dt * tableau.a[k][k], B, arena);
    }
    if (!solver.solve(worker, k, arena)) return results;
    add(worker, slope(k), 1, field.core(k).values);
  }
  results.result_norm = norm(worker, field.core(tableau.last()).values);
  const double scale = tableau.error_scale(results.start_norm, results.result_norm);

  if (tableau.error_order > 0 && scale > 0) {
    const Core difference = Core::take(arena, start.ranks);
    sum_embedded_difference(worker, tableau, difference.values, slope);
    results.time_error =
        time_error_of(worker, field, difference, {slope(0), start.ranks}, Coordinates::bases, arena,
                      [&](const Core& X) { return solver.filter(worker, X, arena); });
    if (results.time_error.local < 0) return results;
  }
  results.solved = true;
  return results;
}

/// The body that runs such a solver, which also has report(results) for one thread.
template <class Stages>
struct SolveStages {
  static constexpr const char* label = Stages::label;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    if (!is_solved_by(field, Stages::solver)) return;
    Arena arena = field.arena();
    Stages stages(field, arena);
    const StageResults results = solve_each_stage(worker, field, stages, arena);
    worker.once([&] { stages.report(results); });
  }
};

}  // namespace kari::detail
