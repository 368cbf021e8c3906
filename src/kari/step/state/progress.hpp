#pragma once

#include "kari/base/clock.hpp"
#include "kari/base/moments.hpp"
#include "kari/base/per_axis.hpp"
#include "kari/base/status.hpp"
#include "kari/kernels/tridiagonal/system.hpp"

// What the parts of a step tell each other, and at its end the host.
namespace kari::detail {

/// Columns for a field with its basis, and for what is on the way there.
struct Room {
  int basis = 0;
  int scratch = 0;

  constexpr Room covering(Room other) const {
    return {larger(basis, other.basis), larger(scratch, other.scratch)};
  }
  constexpr bool holds(Room other) const {
    return basis >= other.basis && scratch >= other.scratch;
  }
};

/// How directions share the factorisations of the error estimate.
struct Grouping {
  int most;
  double ratio;  // of the gaps in one group

  /// Below this norm of another axis's term, the identity's shift alone costs no iteration.
  static constexpr double mild = 1e3;

  /// Widened, if need be, so that the groups cover that range of gaps.
  KARI_INLINE double ratio_for(double range) const {
    return larger(ratio, 1.001 * math::pow(range, 1.0 / most));
  }

  /// Finer groups save a steady equation a third of its iterations, and a time step none.
  static constexpr Grouping of(const Tableau& tableau) {
    return tableau.steady ? Grouping{Shifts::max_groups, 2} : Grouping{4, 16};
  }
};

/// Of the estimate of a coupled equation's error: see PlanCoupledError.
inline constexpr int probe_count = 2;
inline constexpr int sketch_columns = 24;

/// Some columns of one of the panels that an axis can see.
struct Span {
  enum class Of { field, scratch, modes, weights, source, probes };

  Of panel = Of::scratch;
  int first = 0;
  int count = 0;

  constexpr int end() const { return first + count; }
};

enum class Reach {
  /// Every direction longer than the threshold, measured relative to each candidate's length.
  span,
  /// Directions longer than the threshold itself, as far as one Gram product resolves them.
  dominant
};

/// Columns on their way into a basis.
struct Extension {
  Span candidates;  // left unchanged
  double threshold = 0;
  Reach reach = Reach::span;
  int free_scratch = 0;  // the first column that it may use
  bool pending = false;
  int round = 0;
  int picked = 0;   // the columns that the next product reads
  int drafted = 0;  // orthonormal at once, or else after a polish
  bool polish = false;
  int polished = 0;
};

struct AxisProgress {
  RowOrder order;
  int first = 0;      // where the basis starts among the field's columns
  int size = 0;       // of the basis
  int projected = 0;  // the columns that Uᵀ D U and the stages' cores cover
  int spanned = 0;    // the columns that a gathered source has coordinates in
  int guessed = 0;    // the columns that the cores covered before that
  int rank = 0;       // of the result
  int kept = 0;       // its columns, with the spares
  int groups = 0;     // of the compact unfoldings, if the cores have any
  // The axes work at the same time, so each has a status of its own until the field collects it.
  Status status = Status::fine;
  Room needed;
  Extension extension;
  PerStage<int> residual_ends = {};
  Shifts shifts;
  Span right_side;  // of the shifted solves
  Span solution;
  Span forward;  // the newest blocks of the extended Krylov space
  Span backward;
  int goal = 0;  // the size that sweeps take the basis to
  Pencil slowest;
};

/// Bodies of a field write this, and bodies of an axis only that axis's part.
struct Progress {
  enum class State { idle, iterating, solved, accepted };

  State state = State::idle;
  Status status = Status::fine;
  Index field = 0;
  double dt = 0;
  MomentValues targets = {};
  double model_error = 0;    // the time error of what the model steps beside the field
  double unit = 1;           // cores are held in this unit, so that their squares are safe
  double scale = 0;          // the norm that errors are relative to, in that unit
  double noise = 0;          // the relative error that rounding causes as a rule
  double separation = 0;     // about the least eigenvalue of a steady equation, with its sign
  double operator_size = 0;  // of `extended`
  bool direct = false;       // whether the host solves the reduced stages
  bool by_series = false;    // whether Smith's series does
  bool doubtful = false;     // whether its solution may serve only to grow the basis
  bool rotated = false;      // whether each stage's core is in its operators' Schur vectors
  bool iterated = false;     // whether GMRES found them
  bool indefinite = false;   // whether the reduced equation is known to be
  bool chosen = false;       // for a part of the step that not every field needs
  int remedy = 0;
  StepReport report;
  PerAxis<AxisProgress> axes;

  constexpr bool iterating() const { return state == State::iterating; }
  constexpr bool solved() const { return state == State::solved; }

  constexpr PerAxis<int> each(int AxisProgress::*count) const {
    PerAxis<int> counts;
    for (const AxisProgress& axis : axes) counts.push_back(axis.*count);
    return counts;
  }

  /// Of the result, which has no spares yet.
  constexpr void set_ranks(const PerAxis<int>& ranks) {
    for (int axis = 0; axis < axes.size(); ++axis) axes[axis].rank = axes[axis].kept = ranks[axis];
  }

  constexpr void fail(Status cause) {
    state = State::idle;
    status = cause;
    chosen = false;
  }

  constexpr void collect() {
    for (const AxisProgress& axis : axes) {
      if (axis.status != Status::fine && state != State::idle) fail(axis.status);
    }
  }

  constexpr bool grew() const {
    for (const AxisProgress& axis : axes) {
      if (axis.size > axis.projected) return true;
    }
    return false;
  }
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
  bool direct = false;
  Status status = Status::fine;
  int failed = 0;  // the species that the status is of
  Room needed;
  /// Errors in time are relative to at least this norm. Relative to a field that grows from
  /// nothing, no step would be small enough.
  double negligible = 0;

  constexpr bool due(const Attempt& attempt) const {
    return clock.time < attempt.until && round != attempt.round;
  }
};

}  // namespace kari::detail
