#pragma once

#include "kari/small/triangular_sum.hpp"
#include "kari/step/reduced/project.hpp"

// The reduced stages on three axes. A series would cost three products with the core for each of
// its doublings. A Schur form for each axis costs little beside one, and the cores then stay in its
// vectors: no later part of the step minds a rotation of the other axes.
namespace kari::detail {

struct OpenStages {
  static constexpr const char* label = "kari::step::open_stages";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    open_stages(crew, field);
  }
};

struct Triangularize {
  static constexpr const char* label = "kari::step::schur";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    const int n = axis.own.projected, count = axis.operators().count();
    if (!axis.progress.iterating() || n == 0) return;
    crew.each(count, [&](int k) {
      Arena arena = axis.own_arena();
      const Small own = arena.take(n, 4 * n * count).columns(4 * n * k, 4 * n);
      const Small D = axis.reduced(k, n);
      // The solve then reports an overflow.
      if (!SchurFactorization(axis.schur_vectors(k), axis.schur_form(k))(D, Arena(own.values()))) {
        axis.schur_vectors(k)(0, 0) = infinity;
      }
    });
  }
};

class SolveBySchurForms {
 public:
  static constexpr const char* label = "kari::step::stages";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    if (field.progress.iterating() && !field.core(0).empty()) solve(crew, field);
  }

 private:
  /// What the stages have found out about their equations.
  struct Conditioning {
    Gap gap = {};
    double noise = 0;
    double round_off = 0;
  };

  template <class Crew>
  KARI_ROUTINE static void solve(const Crew& crew, const FieldWork& field) {
    const Tableau& tableau = field.work.tableau;
    Progress& progress = field.progress;
    const int last = tableau.last();
    const bool estimates = tableau.error_order > 0;
    Arena arena = field.arena();
    // Each later core gathers what its stage knows, and this the embedded scheme's difference.
    const PerAxis<int> sizes = progress.each(&AxisProgress::projected);
    const Core difference = Core::take(arena, estimates ? sizes : PerAxis<int>::filled(max_axes));
    clear(crew, difference.values);
    Conditioning found;
    double time_error = 0;
    KARI_ROLLED
    for (int k = 0; k <= last; ++k) {
      Arena own = arena;
      const PerAxis<Small> turns = enter_stage(crew, field, k, difference, own);
      const TriangularSum equation(crew, schur_forms(field, k), field.pencil(k), own);
      const Core S = field.core(k);
      const bool needs_slope = k < last || estimates;
      const Core slope = Core::take(own, sizes);  // times a dt
      if (needs_slope) assign(crew, slope.values, -1, S.values);
      add_source(crew, field, k, progress.dt * tableau.a[k][k], S, own, turns);
      solve_stage(crew, field, k, equation, found, own);
      if (!needs_slope) continue;
      add(crew, slope.values, 1, S.values);
      for (int l = k + 1; l <= last; ++l) {
        add(crew, field.core(l).values, tableau.a[l][k] / tableau.a[k][k], slope.values);
      }
      add(crew, difference.values, tableau.error_weights[k] / tableau.a[k][k], slope.values);
      if (k < last) continue;
      equation.solve(crew, difference, own);  // as in SolveBySeries
      time_error = norm(crew, difference.values);
    }
    const double before = norm(crew, field.stored().values) / progress.unit;
    const double after = norm(crew, field.core(last).values);
    crew.once([&] {
      progress.scale = tableau.error_scale(before, after);
      progress.noise = found.noise;
      progress.report.round_off = found.round_off;
      progress.report.time_error = time_error > 0 ? time_error / larger(progress.scale, before) : 0;
      progress.rotated = true;
      progress.indefinite = tableau.steady ? found.gap.sign == 0 : found.gap.sign <= 0;
      progress.separation = tableau.steady ? found.gap.sign * found.gap.least : 0;
      if (!is_finite(after)) progress.fail(Status::overflow);
    });
  }

  /// Brings all that is still to be solved into a stage's Schur vectors. Returns their transposes.
  template <class Crew>
  KARI_ROUTINE static PerAxis<Small> enter_stage(const Crew& crew, const FieldWork& field,
                                                 int stage, const Core& difference, Arena& arena) {
    const int stages = field.work.tableau.stages;
    const PerStage<int>& operators = field.work.equation.operator_of_stage;
    PerAxis<Small> turns, maps;
    for (int index = 0; index < field.axes(); ++index) {
      turns.push_back(transposed(crew, field.axis(index).schur_vectors(stage), arena));
    }
    if (stage > 0 && operators[stage] == operators[stage - 1]) return turns;
    Arena rest = arena;
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      const Small& turn = turns[index];
      maps.push_back(stage == 0 ? turn.columns(0, axis.stored_rank())
                                : rest.take(turn.rows(), turn.cols()));
      if (stage > 0) multiply(crew, maps[index], turn, axis.schur_vectors(stage - 1));
    }
    if (stage == 0) {
      const Core first = field.core(0);
      transform(crew, first, maps, field.stored(), rest, 1 / field.progress.unit);
      for (int k = 1; k < stages; ++k) assign(crew, field.core(k).values, 1, first.values);
      return turns;
    }
    for (int k = stage; k < stages; ++k) transform(crew, field.core(k), maps, field.core(k), rest);
    transform(crew, difference, maps, difference, rest);
    return turns;
  }

  template <class Crew>
  KARI_ROUTINE static void solve_stage(const Crew& crew, const FieldWork& field, int stage,
                                       const TriangularSum& equation, Conditioning& found,
                                       Arena arena) {
    const Core S = field.core(stage);
    const double data = norm(crew, S.values);
    equation.solve(crew, S, arena);
    const double solution = norm(crew, S.values), rounding = epsilon * equation.size();
    if (changes_equation(field.work, stage)) {
      found.gap = gap_of(crew, schur_forms(field, stage), field.pencil(stage));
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
    fill(crew, Y.values,
         [&](int i, int j) { return S.values(rows - 1 - i, cols - 1 - j) / solution; });
    const TriangularSum adjoint(crew, schur_forms(field, stage), field.pencil(stage), arena,
                                TriangularSum::Form::reversed_adjoint);
    adjoint.solve(crew, Y, arena);
    found.round_off = larger(found.round_off, smaller(infinity, rounding * norm(crew, Y.values)));
  }
};

}  // namespace kari::detail
