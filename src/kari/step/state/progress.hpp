#pragma once

#include "kari/base/clock.hpp"
#include "kari/base/moments.hpp"
#include "kari/base/per_axis.hpp"
#include "kari/base/time_error.hpp"
#include "kari/kernels/orthogonalize/operands.hpp"
#include "kari/kernels/tridiagonal/operands.hpp"
#include "kari/step/state/reduced_solver.hpp"

// What the parts of a step tell each other, and at its end the host.
namespace kari::detail {

/// Some columns of one of the panels that a step writes.
struct ColumnRange {
  enum class Of { field, scratch, probes };

  Of panel = Of::scratch;
  int first = 0;
  int count = 0;

  constexpr int end() const { return first + count; }
};

// Each part of the step has a struct for its own state on an axis, and names its members by it.

/// K3: the residual R, and the estimate Z of the error, which overwrites it.
struct Estimate {
  ColumnRange residual, error, probes;
  PerStage<int> residual_ends = {};
};

/// Of `extended` and of looking ahead: the newest blocks of A and of A⁻¹, the one in hand, and its
/// images.
struct KrylovSequences {
  ColumnRange forward, backward, block, images;
  int goal = 0;    // the size that looking ahead takes the basis to
  Pencil slowest;  // of the last estimate
};

struct SplitStage {
  ColumnRange stage;
};

/// Its terms, the part of it that the basis lacks, and the columns that it has coordinates in.
struct ProjectedSource {
  ColumnRange source_terms, source_left;
  int source_spanned = 0;
};

/// Of a kept basis: the columns that its tables cover, of the pieces and of the probes.
struct Tabled {
  int tabled = 0;
  int probed = 0;
  bool has_probes = false;  // whether this attempt has solved for them
};

struct AxisProgress : BasisState, Estimate, KrylovSequences, SplitStage, ProjectedSource, Tabled {
  RowOrder order;
  Block candidates;   // for the basis
  int projected = 0;  // the columns that Uᵀ D U and the stages' cores cover
  int guessed = 0;    // the columns that they covered in the iteration before
  int rank = 0;       // of the result
  int kept = 0;       // its columns, with the spares
  int groups = 0;     // of the compact unfoldings, if the cores have any
  Shifts shifts;      // of the next shifted solve
};

/// Bodies of a field write this, and bodies of an axis only that axis's part.
struct Progress {
  /// A field that is `kept` has its result, in the bases as they stand.
  enum class State { idle, iterating, solved, kept, accepted };

  State state = State::idle;
  Status status;
  Index field = 0;
  Index cell = 0;
  int species = 0;
  int scratch_slot = 0;
  double dt = 0;
  MomentValues targets = {};
  double tightening = 1;  // of the tolerance and the truncation, where they are kari's own
  double reference = 1;   // the share of the field that they are relative to, whoever gave them
  // Errors in time count against the most that the field has differed from a background. Norms.
  double background = 0;
  double varied = infinity;
  TimeError time_error;    // relative to the field
  double model_error = 0;  // the time error of what the model steps beside the field
  double unit = 1;         // cores are held in this unit, so that their squares are safe
  double scale = 0;        // the norm that errors are relative to, in that unit
  double noise = 0;        // the relative error that rounding causes as a rule
  double separation = 0;   // about the least eigenvalue of a steady equation, with its sign
  int fallbacks = 0;       // see ReducedSolver
  ReducedSolver solver = ReducedSolver::none;  // of the present iteration
  int gmres_iterations = 0;                    // of the whole attempt
  bool provisional = false;  // whether its solution may serve only to grow the basis
  bool indefinite = false;   // whether the reduced equation is known to be

  // These count only while the field is iterating.
  struct {
    bool growing = false;  // the estimate failed, and the basis has yet to grow
    int retries = 0;       // with other candidates, in that growth
  } adaptive;
  struct {
    double operator_size = 0;
    bool takes_turn = false;  // the next stage's operator is to extend the basis
    bool passing = false;     // every stage tested so far has passed
  } extended;
  struct {
    bool unconverged = false;  // the stage needs another pass
  } nonlinear;

  KeptNotes kept;
  StepReport report;
  PerAxis<AxisProgress> axes;

  constexpr bool iterating() const { return state == State::iterating; }
  constexpr bool solved() const { return state == State::solved; }
  constexpr bool keeps_basis() const { return kept.table_entries > 0; }

  constexpr PerAxis<int> each(int AxisProgress::*count) const {
    // With no index that is known only at run time, the result can stay in registers.
    if (axes.size() == 2) return {axes[0].*count, axes[1].*count};
    return {axes[0].*count, axes[1].*count, axes[2].*count};
  }

  /// Of the result, which has no spares yet.
  constexpr void set_ranks(const PerAxis<int>& ranks) {
    for (int axis = 0; axis < axes.size(); ++axis) axes[axis].rank = axes[axis].kept = ranks[axis];
  }

  constexpr void fail(Status cause) {
    state = State::idle;
    status = cause;
  }

  constexpr void collect() {
    for (const AxisProgress& axis : axes) {
      if (!axis.status.fine() && state != State::idle) fail(axis.status);
    }
  }

  constexpr bool grew() const {
    for (const AxisProgress& axis : axes) {
      if (axis.size > axis.projected) return true;
    }
    return false;
  }
};

struct Iterating {
  KARI_INLINE bool operator()(const Progress& progress) const { return progress.iterating(); }
};

/// One try at one step, in every cell that is due.
struct Attempt {
  TimeControl control;
  double until;
  Index round;  // counts the accepted steps that were asked for
};

/// The few numbers that the host reads of a cell after each attempt.
struct CellProgress {
  Clock clock;
  Index round = 0;  // the last in which a step was accepted
  int tries = 0;
  bool masked = false;  // whether it sits this step out
  double pace = 1;      // the time of its equation in a unit of its clock
  int fallbacks = 0;
  Status status;
  int failed = 0;  // the species that the status is of
  Capacity needed;
  /// Errors in time are relative to at least this norm. Relative to a field that grows from
  /// nothing, no step would be small enough.
  double negligible = 0;

  constexpr bool due(const Attempt& attempt) const {
    return !masked && clock.time < attempt.until && round != attempt.round;
  }
};

}  // namespace kari::detail
