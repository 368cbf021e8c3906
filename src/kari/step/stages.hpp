#pragma once

#include "kari/small/smith.hpp"
#include "kari/step/bases.hpp"

// K2: the Galerkin problem.
namespace kari::detail {

/// Uᵀ D U for every operator. Only the new columns meet D and Dᵀ: the rest is known.
struct Project : WhileIterating {
  static constexpr const char* label = "kari::step::project";

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    const Block U = axis.basis();
    const int known = axis.own.projected;
    return {axis.order(),  {U},   {columns(U, known, axis.own.size - known)},
            axis.shares(), false, axis.operators(),
            known};
  }
};

/// The stages of the projected equation, by Smith's series. host/stages.hpp has the direct solve.
class SolveStages {
 public:
  static constexpr const char* label = "kari::step::stages";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    Progress& progress = field.progress;
    if (!progress.iterating()) return;
    bool finite = true;
    for (int axis = 0; axis < field.axes(); ++axis) finite &= gather(crew, field.axis(axis));
    crew.once([&] {
      for (AxisProgress& axis : progress.axes) axis.projected = axis.size;
      progress.report.basis = larger(progress.axes[0].size, progress.axes[1].size);
      progress.collect();
      if (!finite && progress.iterating()) progress.fail(Status::bad_vector);
    });
    if (!progress.iterating()) return;

    const Small S = field.stored().core, start = field.core(field.work.tableau.stages);
    clear(crew, start);
    crew.each(S.rows(), [&](int j) { start(j, j) = S(j) / progress.unit; });
    if (progress.direct) {
      for (int k = 0; k < field.work.tableau.stages; ++k) {
        clear(crew, field.core(k));
        add_source(crew, field, k, 1, field.core(k), field.arena());
      }
    } else if (start.rows() > 0 && start.cols() > 0) {
      solve(crew, field, start);
    }
  }

 private:
  /// Brings the new rows and columns of each Uᵀ D U in. Returns whether they are finite.
  template <class Crew>
  KARI_ROUTINE static bool gather(const Crew& crew, const AxisWork& axis) {
    const Gram gram = Project()(axis);
    const int count = gram.operators.count(), known = axis.own.projected, size = axis.own.size;
    double sum = 0;
    for (int k = 0; k < count && size > known; ++k) {
      const Small D = axis.reduced(k, size);
      if (known > 0) {
        const Small transposed = gram.result(count + k);
        const int rows = packs(crew, D) * Crew::Lanes::width;
        crew.each(rows - known, known,
                  [&](int i, int j) { D(known + i, j) = known + i < size ? transposed(j, i) : 0; });
      }
      assign(crew, D.columns(known, size - known), 1, gram.result(k));
      sum += squares(crew, D, 0);
    }
    return sum == 0;
  }

  template <class Crew>
  KARI_ROUTINE static void add_source(const Crew& crew, const FieldWork& field, int stage,
                                      double factor, const Small& core, Arena arena) {
    const Equation& equation = field.work.equation;
    const int terms = equation.source_terms;
    if (terms == 0) return;
    const Small left = field.axis(0).coordinates(core.rows(), terms),
                weighed = arena.take(core.rows(), terms);
    const Index cell = field.cell();
    fill(crew, weighed, [&](int i, int j) {
      return left(i, j) * (equation.source_weights(j, stage, cell) / field.progress.unit);
    });
    multiply(crew, core, weighed, field.axis(1).coordinates(core.cols(), terms), Right::transposed,
             factor, true);
  }

  /// The least Rayleigh quotient of a steady equation, with the sign of its spectrum. It is zero
  /// if the diagonals already show the equation to be indefinite.
  KARI_INLINE static double least_quotient(const PerAxis<Small>& D) {
    double least = 0, most = 0;
    for (const Small& own : D) {
      double low = infinity, high = -infinity;
      for (int i = 0; i < own.rows(); ++i) {
        low = smaller(low, own(i, i));
        high = larger(high, own(i, i));
      }
      least += low;
      most += high;
    }
    return least > 0 ? least : most < 0 ? most : 0;
  }

  struct Series {
    Smith smith;
    double load = 0;  // added to the identity, to make the series converge
    double separation = 0;

    /// A spurious Ritz value makes the series diverge. A loaded equation still shows where the
    /// basis must grow, and more columns remove that value.
    template <class Crew>
    KARI_INLINE bool prepare(const Crew& crew, const FieldWork& field, int stage, Arena arena) {
      const PerAxis<Small> D(field.axis(0).reduced_of(stage), field.axis(1).reduced_of(stage));
      const double tolerance = field.work.tolerances.stage;
      if (field.work.tableau.steady) {
        separation = least_quotient(D);
        const double last = field.progress.separation;
        if (last != 0 && separation / last > 1) separation = last;
        return separation != 0 &&
               smith.prepare(crew, D, {0, sign()}, math::fabs(separation) / 2, tolerance, arena);
      }
      const double weight = field.pencil(stage).weight;
      while (!smith.prepare(crew, D, {1 + load, weight}, (1 + load) / 2, tolerance, arena)) {
        if (load > smith.size() || load > 1e18) return false;
        load = larger(2.0, 4 * load);
      }
      return true;
    }

    KARI_INLINE double sign() const { return separation < 0 ? -1 : 1; }
  };

  template <class Crew>
  KARI_ROUTINE static void solve(const Crew& crew, const FieldWork& field, const Small& start) {
    const Tableau& tableau = field.work.tableau;
    const PerStage<int>& operators = field.work.equation.operator_of_stage;
    Progress& progress = field.progress;
    const int rows = start.rows(), cols = start.cols();
    Arena arena = field.arena();
    const Small slopes = arena.take(rows, tableau.stages * cols);  // times a dt
    const auto slope = [&](int k) { return slopes.columns(k * cols, cols); };
    Series series{Smith(rows, cols, arena)};
    double round_off = 0;
    for (int k = 0; k < tableau.stages; ++k) {
      if (k == 0 || operators[k] != operators[k - 1] ||
          tableau.a[k][k] != tableau.a[k - 1][k - 1]) {
        if (!series.prepare(crew, field, k, arena)) {
          return crew.once([&] { progress.fail(Status::needs_host); });
        }
        round_off = larger(round_off, epsilon * series.smith.size() * series.smith.inverse_size());
      }
      const Small S = field.core(k);
      assign(crew, S, series.sign(), start);
      for (int l = 0; l < k; ++l) add(crew, S, tableau.a[k][l] / tableau.a[l][l], slope(l));
      assign(crew, slope(k), -1, S);
      add_source(crew, field, k, progress.dt * tableau.a[k][k], S, arena);
      series.smith.solve(crew, S, arena);
      add(crew, slope(k), 1, S);
    }
    const double before = norm(crew, start), after = norm(crew, field.core(tableau.last()));
    const double scale = tableau.error_scale(before, after);

    // One more implicit solve damps the embedded estimate's stiff parts as the scheme damps the
    // true error. Unfiltered, they would stay of order one.
    double time_error = 0;
    if (tableau.error_order > 0 && scale > 0) {
      const Small difference = arena.take(rows, cols);
      clear(crew, difference);
      for (int k = 0; k < tableau.stages; ++k) {
        add(crew, difference, tableau.error_weights[k] / tableau.a[k][k], slope(k));
      }
      series.smith.solve(crew, difference, arena);
      time_error = norm(crew, difference) / larger(scale, before);
    }
    crew.once([&] {
      // This estimate is rough, so near the limit the host decides. A correction repairs much more.
      const double trusted = field.work.equation.conserve ? 1e-4 : 0.2 * most_round_off;
      progress.doubtful = series.load > 0 || !(round_off <= trusted);
      progress.scale = scale;
      progress.noise = progress.report.round_off = round_off;
      progress.report.time_error = time_error;
      const double gain = after > 0 ? before / after : infinity;
      progress.separation = series.sign() * smaller(math::fabs(series.separation), gain);
      if (!is_finite(after)) progress.fail(Status::needs_host);
    });
  }
};

/// For one thread: ends the iteration of a field. The series' word is final only for a clear
/// success.
KARI_INLINE void conclude(const FieldWork& field, Status status) {
  Progress& progress = field.progress;
  if (!progress.direct && (progress.doubtful || status != Status::fine)) {
    status = Status::needs_host;
  } else if (status == Status::fine && !field.work.equation.conserve && progress.scale != 0 &&
             !(progress.report.round_off <= most_round_off)) {
    status = field.work.tableau.steady ? Status::singular_equation : Status::singular_step;
  }
  progress.state = Progress::State::solved;
  progress.chosen = false;
  if (status != Status::fine) progress.fail(status);
}

/// For one thread: fails a field that has used up its iterations or columns.
KARI_INLINE void enforce_limits(const FieldWork& field) {
  const StepReport& report = field.progress.report;
  if (report.iterations >= field.work.settings.max_iterations) {
    conclude(field, Status::iteration_limit);
  } else if (report.basis >= field.work.settings.max_basis) {
    conclude(field, Status::size_limit);
  }
}

}  // namespace kari::detail
