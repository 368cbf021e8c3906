#pragma once

#include "kari/step/basis/operands.hpp"
#include "kari/step/reduced/project.hpp"

namespace kari::detail {
namespace krylov {

/// The paper splits the identity between the axes: with two, A = I/2 - a dt D.
KARI_INLINE Pencil axis_pencil(const FieldWork& field, int stage) {
  return {field.pencil(stage).shift / field.axes(), field.pencil(stage).weight};
}

KARI_INLINE void restart_sequences(Progress& progress) {
  for (AxisProgress& axis : progress.axes) {
    axis.forward = axis.backward = {Span::Of::field, 0, axis.size};
  }
}

struct MeasureOperator : WhileIterating {
  static constexpr const char* label = "kari::extended::measure_operator";

  KARI_INLINE Squares operator()(const AxisWork& axis) const {
    return {axis.order(), axis.operator_of(0).values, axis.shares()};
  }
};

/// The size of A's diagonal sets the residual's round-off floor.
struct Start {
  static constexpr const char* label = "kari::extended::start";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    Progress& progress = field.progress;
    if (!progress.iterating()) return;
    crew.once([&] {
      const Pencil A = axis_pencil(field, 0);
      for (int index = 0; index < field.axes(); ++index) {
        const Squares squares = MeasureOperator()(field.axis(index));
        const double sum = squares.result(0) + squares.result(1) + squares.result(2);
        const double typical = math::sqrt(sum / static_cast<double>(squares.order.n));
        progress.operator_size =
            larger(progress.operator_size, A.shift + 2 * math::fabs(A.weight) * typical);
      }
      restart_sequences(progress);
    });
  }
};

/// One move of the iteration's growth. A space that is invariant under the first stage's operator
/// need not be under the others', so after a breakdown each of them gets a turn.
struct Move {
  static constexpr const char* label = "kari::extended::move";

  enum Kind { forward, backward, close_turn, close_iteration } kind;
  int stage;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    crew.once([&] {
      field.progress.collect();
      if (field.progress.iterating()) make(field, field.progress);
    });
  }

 private:
  KARI_INLINE void make(const FieldWork& field, Progress& progress) const {
    if (kind == forward && stage == 0) progress.chosen = true;
    if (kind == forward && stage > 0 && progress.chosen) restart_sequences(progress);
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      AxisProgress& own = axis.own;
      own.solution = {};
      if (!progress.chosen) continue;
      if (kind == forward) offer_images(axis, own.forward);
      if (kind == close_turn) own.backward.count = own.size - own.backward.first;
      if (kind != backward) continue;
      own.forward.count = own.size - own.forward.first;
      offer_images(axis, own.backward);
      own.shifts = Shifts::single(axis_pencil(field, stage), own.solution.count);
    }
    if (kind == close_turn && stage == 0) progress.chosen = !progress.grew();
    if (kind != close_iteration) return;
    if (progress.chosen) restart_sequences(progress);
    progress.chosen = false;
    if (!progress.grew() && progress.report.iterations > 0) return conclude(field, Status::stalled);
    ++progress.report.iterations;
  }
};

/// D stands in for A, since with the basis they span the same space.
struct ApplyForward : WhileSolving {
  static constexpr const char* label = "kari::extended::apply";

  int stage;

  KARI_INLINE Apply operator()(const AxisWork& axis) const {
    return {axis.order(), axis.operator_of(stage), axis.at(axis.own.right_side),
            axis.at(axis.own.solution)};
  }
};

/// The paper's R_U is [I, UᵀAU; 0, R], with R from the QR of (I - UUᵀ)AU, and the Galerkin block
/// vanishes: its formula is the norm of (I - UUᵀ)AU S and of the same on each other axis.
struct PlanResidual {
  static constexpr const char* label = "kari::extended::plan";

  int stage;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    const Progress& progress = axis.progress;
    const bool wanted = progress.iterating() && (stage == 0 || progress.chosen);
    const int size = axis.own.size, count = wanted && is_usable(progress.scale) ? axis.across() : 0;
    if (count > 0) {
      const Small applied = axis.tail(size, count);
      axis.unfold(crew, applied, axis.pencil(stage).weight / progress.scale, stage);
      multiply(crew, axis.head(size, count), axis.reduced_of(stage), applied, Right::plain, -1);
    }
    crew.once([&] {
      axis.own.solution = {Span::Of::scratch, 0, count};
      for (int k = 0; k < max_stages; ++k) {
        axis.own.residual_ends[k] = k < axis.work.equation.operator_of_stage[stage] ? 0 : count;
      }
    });
  }
};

/// A field stays chosen for as long as its stages pass.
struct TestResidual {
  static constexpr const char* label = "kari::extended::test";

  int stage;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    Progress& progress = field.progress;
    if (!progress.iterating() || (stage > 0 && !progress.chosen)) return;
    const double start = norm(crew, field.stored().values) / progress.unit;
    crew.once([&] {
      double& estimate = progress.report.estimate;
      estimate = larger(measured_norm(field), stage == 0 ? 0 : estimate);
      progress.chosen = !is_usable(progress.scale) || estimate < allowed(field, start);
      if (!progress.chosen) return enforce_limits(field);
      if (stage == field.work.tableau.last()) conclude(field, Status::fine);
    });
  }

 private:
  /// Relative to the field.
  KARI_INLINE static double allowed(const FieldWork& field, double start) {
    const SolverSettings& settings = field.work.settings;
    const Progress& progress = field.progress;
    const double floor = 1e-14 * progress.operator_size * larger(start / progress.scale, 1.0);
    const double papers =
        settings.lte_constant * math::pow(progress.dt, field.work.tableau.order + 1.0);
    // Being absolute, the paper's tolerance would accept anything for tiny data or a huge step.
    constexpr double smallest_norm = 1e-3;
    const double relative = papers / larger(progress.scale * progress.unit, smallest_norm);
    return larger(smaller(relative, settings.residual_cap), floor);
  }
};

}  // namespace krylov

/// The paper's Algorithm 3: grows each basis by a block of A U and one of A⁻¹ U at a time.
struct Extended {
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void start(const Run& run) {
    open_bases(run, false);
    run.rows(krylov::MeasureOperator());
    run.fields(krylov::Start());
    grow(run);
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE static void estimate(const Run& run) {
    for (int stage = 0; stage == 0 || run.any(Chosen()); ++stage) {
      run.axes(krylov::PlanResidual{stage});
      run.rows(FormResidual(), MeasureSolution());
      run.fields(krylov::TestResidual{stage});
    }
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_ROUTINE static bool grow(const Run& run) {
    using krylov::Move;
    if (!run.any(Iterating())) return false;
    for (int stage = 0; stage < run.work.tableau.stages; ++stage) {
      if (stage > 0 && !run.any(Chosen())) break;
      run.fields(Move{Move::forward, stage});
      run.rows(krylov::ApplyForward{{}, stage});
      extend_bases(run);
      run.fields(Move{Move::backward, stage});
      solve_separators(run, stage);
      run.rows(Shifted<Expand>(stage));
      extend_bases(run);
      run.fields(Move{Move::close_turn, stage});
    }
    run.fields(Move{Move::close_iteration, 0});
    return run.any(Iterating());
  }
};

}  // namespace kari::detail
