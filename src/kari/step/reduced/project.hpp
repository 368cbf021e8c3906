#pragma once

#include "kari/step/basis/open.hpp"

// K2: the Galerkin problem, and what the ways to solve it share.
namespace kari::detail {

/// Uᵀ D U for every operator. Only the new columns meet D and Dᵀ: the rest is known.
struct Project : WhileIterating {
  static constexpr const char* label = "kari::step::project";

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    const Block U = axis.basis();
    const int known = axis.own.projected;
    // The identity needs no projection, and the position is symmetric.
    const int position = larger(0, axis.work.equation.extra_operators() - 1);
    return {axis.order(),
            {U},
            {columns(U, known, axis.own.size - known)},
            axis.shares(),
            false,
            axis.all_operators().first(axis.used_operators().count() + position),
            known,
            axis.symmetric_factors() + position};
  }
};

/// Brings the new rows and columns of each Uᵀ D U in. Returns whether they are finite.
template <class Crew>
KARI_ROUTINE bool gather(const Crew& crew, const AxisWork& axis) {
  const Gram gram = Project()(axis);
  const int count = gram.operators.count(), known = axis.own.projected, size = axis.own.size;
  double sum = 0;
  for (int k = 0; k < count && size > known; ++k) {
    const Small D = axis.reduced(k, size);
    const int rows = packs(crew, D) * Crew::Lanes::width;
    const bool mirrored = gram.is_triangle(k);
    if (known > 0 && !mirrored) {
      const Small transposed = gram.result(count + k);
      crew.each(rows - known, known,
                [&](int i, int j) { D(known + i, j) = known + i < size ? transposed(j, i) : 0; });
    }
    assign(crew, D.columns(known, size - known), 1, gram.result(k));
    if (mirrored) {
      crew.each(rows - known, size, [&](int i, int j) {
        if (known + i > j) D(known + i, j) = known + i < size ? D(j, known + i) : 0;
      });
    }
    sum += squares(crew, D, 0);
  }
  return sum == 0;
}

/// Brings the projected operators up to date. Returns whether the field has stages to solve.
template <class Crew>
KARI_ROUTINE bool open_stages(const Crew& crew, const FieldWork& field) {
  Progress& progress = field.progress;
  if (!progress.iterating()) return false;
  bool finite = true;
  for (int axis = 0; axis < field.axes(); ++axis) finite &= gather(crew, field.axis(axis));
  crew.once([&] {
    for (AxisProgress& axis : progress.axes) {
      axis.guessed = axis.projected;
      axis.projected = axis.size;
    }
    progress.report.basis = progress.each(&AxisProgress::size).most();
    progress.collect();
    if (!finite && progress.iterating()) progress.fail(Status::bad_vector);
  });
  return progress.iterating();
}

/// to += factor times a stage's source, in the cores' unit. A rotated core needs the transposes of
/// its Schur vectors.
template <class Crew>
KARI_ROUTINE void add_source(const Crew& crew, const FieldWork& field, int stage, double factor,
                             const Core& to, Arena arena, const PerAxis<Small>& turns = {}) {
  const Equation& equation = field.work.equation;
  if (equation.gathered) {
    const int cols = field.progress.axes[1].spanned;
    return add(crew, to.values.columns(0, cols), factor / field.progress.dt,
               field.axis(0).coordinates(to.ranks[0], cols));
  }
  const SourceCore& given = equation.source_cores[stage];
  const int terms = equation.source_terms();
  if (terms == 0 && given.ranks.most() == 0) return;
  PerAxis<Small> places;
  for (int index = 0; index < field.axes(); ++index) {
    const AxisWork axis = field.axis(index);
    const Small all = axis.coordinates(to.ranks[index], axis.source().count);
    const Small own = terms > 0 ? all : all.columns(given.first[index], given.ranks[index]);
    places.push_back(turns.size() > 0 ? arena.take(own.rows(), own.cols()) : own);
    if (turns.size() > 0) multiply(crew, places[index], turns[index], own);
  }
  const double unit = field.progress.unit;
  if (terms == 0) return transform(crew, to, places, given.core(), arena, factor / unit, true);
  const Index cell = field.cell();
  const auto weight = [&](int t) { return equation.source_weights(t, stage, cell) / unit; };
  add_terms(crew, to, factor, places, weight, arena);
}

/// Leaves the start in its core, and each stage's source in that stage's.
template <class Crew>
KARI_ROUTINE void pose_for_host(const Crew& crew, const FieldWork& field) {
  const int stages = field.work.tableau.stages;
  embed(crew, field.core(stages), 1 / field.progress.unit, field.stored());
  for (int k = 0; k < stages; ++k) {
    clear(crew, field.core(k).values);
    add_source(crew, field, k, 1, field.core(k), field.arena());
  }
}

/// Whether the host can afford a coupled stage as one linear system.
KARI_INLINE bool can_be_factored(const FieldWork& field) {
  Index entries = 1;
  for (const AxisProgress& axis : field.progress.axes) entries *= axis.projected;
  return entries <= 6400;
}

/// Whether a stage has another equation than the one before it.
KARI_INLINE bool changes_equation(const Workspace& work, int stage) {
  const PerStage<int>& operators = work.equation.operator_of_stage;
  return stage == 0 || operators[stage] != operators[stage - 1] ||
         work.tableau.a[stage][stage] != work.tableau.a[stage - 1][stage - 1];
}

/// For one thread: ends the iteration of a field. The series' word is final only for a clear
/// success.
KARI_INLINE void conclude(const FieldWork& field, Status status) {
  Progress& progress = field.progress;
  if (progress.by_series && (progress.doubtful || status != Status::fine)) {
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
