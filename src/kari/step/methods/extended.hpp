#pragma once

#include "kari/step/basis/open.hpp"
#include "kari/step/reduced/project.hpp"
#include "kari/step/reduced/solve_stages.hpp"
#include "kari/step/state/stopping.hpp"

// The paper's Algorithm 3, with A = I/2 - dt aₖₖ D on each axis:
//
//   U = the field's vectors
//   repeat
//     U ← orthogonalize [U, A U_forward]        Forward
//     U ← orthogonalize [U, A⁻¹ U_backward]     Backward
//     solve the projected stages
//   until each stage's residual is under C dt^(p+1)
//
// U_forward and U_backward are the blocks that each move appended last. The two moves are a turn. A
// space that is invariant under the first stage's operator need not be under the others', so if its
// turn adds nothing, each of them gets one.
namespace kari::detail {
namespace krylov {

/// The paper splits the identity between the axes: with two, A = I/2 - a dt D.
KARI_INLINE Pencil axis_pencil(FieldWork field, int stage) {
  return {field.pencil(stage).shift / field.axes(), field.pencil(stage).weight};
}

KARI_INLINE void restart_sequences(Progress& progress) {
  for (AxisProgress& axis : progress.axes) {
    axis.forward = axis.backward = {ColumnRange::Of::field, 0, axis.size};
  }
}

struct MeasureOperator : WhileIterating {
  static constexpr const char* label = "kari::estimate::measure_operator";

  KARI_INLINE Squares operator()(AxisWork axis) const {
    return {axis.order(), axis.operator_of(0).values, axis.partial_sums()};
  }
};

/// The size of A's diagonal sets the residual's round-off floor.
struct Start {
  static constexpr const char* label = "kari::basis::start_sequences";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    if (!progress.iterating()) return;
    worker.once([&] {
      const Pencil A = axis_pencil(field, 0);
      for (int index = 0; index < field.axes(); ++index) {
        const Squares squares = MeasureOperator()(field.axis(index));
        const double sum = squares.result(0) + squares.result(1) + squares.result(2);
        const double typical = math::sqrt(sum / static_cast<double>(squares.order.n));
        progress.extended.operator_size =
            larger(progress.extended.operator_size, A.shift + 2 * math::fabs(A.weight) * typical);
      }
      restart_sequences(progress);
    });
  }
};

/// A move is made by one thread, for each field that is iterating.
template <class Move>
struct Make {
  static constexpr const char* label = Move::label;

  Move move;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    worker.once([&] {
      field.progress.collect();
      if (!field.progress.iterating()) return;
      for (AxisProgress& axis : field.progress.axes) axis.images = {};
      move(field, field.progress);
    });
  }
};

struct Forward {
  static constexpr const char* label = "kari::basis::forward";

  int stage;

  KARI_INLINE void operator()(FieldWork field, Progress& progress) const {
    if (stage == 0) progress.extended.takes_turn = true;
    if (!progress.extended.takes_turn) return;
    if (stage > 0) restart_sequences(progress);
    for (int index = 0; index < field.axes(); ++index)
      set_image_candidates(field.axis(index), progress.axes[index].forward);
  }
};

struct Backward {
  static constexpr const char* label = "kari::basis::backward";

  int stage;

  KARI_INLINE void operator()(FieldWork field, Progress& progress) const {
    for (int index = 0; index < field.axes() && progress.extended.takes_turn; ++index) {
      AxisProgress& own = progress.axes[index];
      own.forward.count = own.size - own.forward.first;
      set_image_candidates(field.axis(index), own.backward);
      own.shifts = Shifts::single(axis_pencil(field, stage), own.images.count);
    }
  }
};

struct CloseTurn {
  static constexpr const char* label = "kari::basis::close_turn";

  int stage;

  KARI_INLINE void operator()(FieldWork /*field*/, Progress& progress) const {
    if (!progress.extended.takes_turn) return;
    for (AxisProgress& own : progress.axes) own.backward.count = own.size - own.backward.first;
    if (stage == 0) progress.extended.takes_turn = !progress.grew();
  }
};

struct CloseIteration {
  static constexpr const char* label = "kari::basis::close_iteration";

  KARI_INLINE void operator()(FieldWork field, Progress& progress) const {
    if (progress.extended.takes_turn) restart_sequences(progress);
    progress.extended.takes_turn = false;
    if (!progress.grew() && progress.report.iterations > 0)
      return conclude(field, Failure::stalled);
    ++progress.report.iterations;
  }
};

struct TakesTurn {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return progress.iterating() && progress.extended.takes_turn;
  }
};

struct Passing {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return progress.iterating() && progress.extended.passing;
  }
};

/// y = D x, with a stage's operator.
struct ProductOf {
  using Form = Application;

  int stage;
  Columns x;
  Columns y;

  KARI_INLINE bool applies(AxisWork axis) const { return y.in_use(axis); }
  KARI_INLINE Application operator()(AxisWork axis) const {
    return {axis.order(), axis.operator_of(stage), x(axis), y(axis)};
  }
};

/// The paper's R_U is [I, UᵀAU; 0, R], with R from the QR of (I - UUᵀ)AU, and the Galerkin block
/// vanishes: its formula is the norm of (I - UUᵀ)AU S and of the same on each other axis.
struct PlanResidual {
  static constexpr const char* label = "kari::estimate::plan_residual";

  int stage;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    const Progress& progress = axis.progress;
    const bool wanted = progress.iterating() && (stage == 0 || progress.extended.passing);
    const int count = wanted && is_usable(progress.scale) ? unfolded_width(axis) : 0;
    if (count > 0) {
      const SmallMatrix applied = residual_S(axis, count);
      unfold(worker, axis, applied, axis.pencil(stage).weight / progress.scale, stage);
      multiply(worker, residual_P(axis, count), axis.reduced_of(stage), applied, Right::plain, -1);
    }
    worker.once([&] {
      axis.own.residual = {ColumnRange::Of::scratch, 0, count};
      for (int k = 0; k < max_stages; ++k) {
        axis.own.residual_ends[k] = k < axis.work.equation.operator_of(stage) ? 0 : count;
      }
    });
  }
};

struct TestResidual {
  static constexpr const char* label = "kari::estimate::test_residual";

  int stage;
  LengthsOf R;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    if (!progress.iterating() || (stage > 0 && !progress.extended.passing)) return;
    const double start = norm(worker, field.stored().values) / progress.unit;
    worker.once([&] {
      double& estimate = progress.report.estimate;
      estimate = larger(R.norm(field), stage == 0 ? 0 : estimate);
      progress.extended.passing = !is_usable(progress.scale) || estimate < allowed(field, start);
      if (!progress.extended.passing) return enforce_limits(field);
      if (stage == field.work.tableau.last()) conclude(field, Status());
    });
  }

 private:
  /// Relative to the field.
  KARI_INLINE static double allowed(FieldWork field, double start) {
    const SolverSettings& settings = field.work.settings;
    const Progress& progress = field.progress;
    const double floor =
        1e-14 * progress.extended.operator_size * larger(start / progress.scale, 1.0);
    const double papers =
        settings.lte_constant * math::pow(progress.dt, field.work.tableau.order + 1.0);
    // Being absolute, the paper's tolerance would accept anything for tiny data or a huge step.
    constexpr double smallest_norm = 1e-3;
    const double relative = papers / larger(progress.scale * progress.unit, smallest_norm);
    return larger(smaller(relative, settings.residual_cap), floor);
  }
};

}  // namespace krylov

/// Returns whether any field goes on.
KARI_SCHEDULED
template <class Run>
KARI_ROUTINE bool grow_extended(const Run& run) {
  using namespace krylov;
  const Columns newest{&KrylovSequences::block}, images{&KrylovSequences::images};
  if (!run.any(Iterating())) return false;
  for (int stage = 0; stage < run.work.tableau.stages; ++stage) {
    if (stage > 0 && !run.any(TakesTurn())) break;
    // U ← [U, D U_forward], as with the basis D and A span the same space
    run.fields(Make<Forward>{{stage}});
    apply(run, ProductOf{stage, newest, images});
    orthogonalize(run, Candidates());
    // U ← [U, A⁻¹ U_backward]
    run.fields(Make<Backward>{{stage}});
    shifted_solve(run, Systems{{stage}, newest, images});
    orthogonalize(run, Candidates());
    run.fields(Make<CloseTurn>{{stage}});
  }
  run.fields(Make<CloseIteration>());
  return run.any(Iterating());
}

KARI_SCHEDULED
template <class Run>
KARI_INLINE void solve_extended(const Run& run) {
  const Basis U;
  const Columns R{&Estimate::residual};
  const LengthsOf lengths{R};

  // K1  U = [the field's vectors, the source's vectors], and one block each of A U and A⁻¹ U
  open_bases(run, false);
  run.rows(krylov::MeasureOperator());
  run.fields(krylov::Start());
  while (grow_extended(run)) {
    run.enter(Phase::project);
    // K2  D̂ = Uᵀ D U
    project(run, U);
    //     Â₁ S + S Â₂ᵀ = B̂ for each stage
    solve_stages(run);

    run.enter(Phase::residual);
    for (int stage = 0; stage == 0 || run.any(krylov::Passing()); ++stage) {
      // K3  R = (I - U Uᵀ) A U S, and the stage passes if ‖R‖ < C dt^(p+1)
      run.axes(krylov::PlanResidual{stage});
      apply(run, ResidualOf{U, R}, lengths);
      run.fields(krylov::TestResidual{stage, lengths});
    }
    run.enter(Phase::grow);
  }
}

}  // namespace kari::detail
