#pragma once

#include "kari/step/state/workspace.hpp"

// The two ends of an attempt on a cell.
namespace kari::detail {

/// For one thread.
KARI_ROUTINE void reset_slots(CellWork cell, bool active, double dt) {
  const Workspace& work = cell.work;
  for (int s = 0; s < work.species; ++s) {
    Progress& progress = cell.field(s).progress = {};
    progress.state = active ? Progress::State::iterating : Progress::State::idle;
    progress.field = cell.cell * work.species + s;
    progress.cell = cell.cell;
    progress.species = s;
    progress.scratch_slot = work.in_turns ? cell.cell_slot : cell.cell_slot * work.species + s;
    progress.dt = dt;
    progress.fallbacks = cell.progress().fallbacks;
    for (const RowOrder& order : work.orders(s)) {
      AxisProgress axis;
      axis.order = order;
      progress.axes.push_back(axis);
    }
    cell.field(s).tighten(cell.field(s).share_of_run());
  }
}

/// For one thread: takes the cell's status from its fields.
KARI_ROUTINE void collect_status(CellWork cell) {
  CellProgress& own = cell.progress();
  own.status = Status();
  own.failed = 0;
  own.needed = {};
  for (int s = 0; s < cell.work.species; ++s) {
    const Progress& progress = cell.field(s).progress;
    for (const AxisProgress& axis : progress.axes) own.needed = own.needed.covering(axis.needed);
    if (progress.status.urgency() <= own.status.urgency()) continue;
    own.status = progress.status;
    own.failed = s;
  }
}

KARI_INLINE void accept_fields(CellWork cell) {
  for (int s = 0; s < cell.work.species; ++s) {
    cell.field(s).progress.state = Progress::State::accepted;
  }
}

/// Takes up every cell that is not masked, for work that is no time step.
struct Admit {
  static constexpr const char* label = "kari::control::admit";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    worker.once([&] { reset_slots(cell, !cell.progress().masked, 0); });
  }
};

struct AcceptUnlessFailed {
  static constexpr const char* label = "kari::control::accept";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    worker.once([&] {
      collect_status(cell);
      if (cell.progress().status.fine() && !cell.progress().masked) accept_fields(cell);
    });
  }
};

struct Begin {
  static constexpr const char* label = "kari::control::begin";

  Attempt attempt;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    worker.once([&] {
      const Clock& clock = cell.progress().clock;
      reset_slots(
          cell, cell.progress().due(attempt) && !is_interrupted(),
          cell.progress().pace * (clock.next_time(attempt.control, attempt.until) - clock.time));
    });
  }
};

/// Accepts the step of all fields of a cell or of none, and chooses the next one to try.
class AcceptOrReject {
 public:
  static constexpr const char* label = "kari::control::accept_or_reject";

  KARI_INLINE explicit AcceptOrReject(const Attempt& attempt) : attempt_(attempt) {}

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    worker.once([&] {
      if (cell.progress().due(attempt_) && !is_interrupted()) decide(cell, cell.progress());
    });
  }

 private:
  static constexpr int max_tries = 60;

  /// The share of time.tolerance that a step claims. Errors count against what varies of the field,
  /// so a step that enlarges that part may also err by the same share of the gain.
  KARI_INLINE static double counted_error(const Progress& progress, double negligible) {
    const auto [local, made, lasting] = progress.time_error;
    const double norm = progress.scale * progress.unit, rounding = 16 * epsilon;
    const double gain = larger(0.0, norm - progress.background - progress.varied);
    const double size =
        larger(smaller(norm, larger(progress.varied + gain, 1e-8 * norm)), negligible);
    if (!is_usable(size)) return local;
    const double of_step = (local - rounding) * (norm / size);
    if (lasting == 0) return of_step;
    return larger(of_step, (made - rounding) * (norm / (size * (made / lasting) + gain)));
  }

  KARI_INLINE void decide(CellWork cell, CellProgress& own) const {
    const Workspace& work = cell.work;
    collect_status(cell);
    if (own.status.request == Request::capacity) return;
    own.fallbacks = own.status.request == Request::fallback ? own.fallbacks + 1 : 0;
    if (own.fallbacks > 0) return;

    double error = 0;
    for (int s = 0; s < work.species; ++s) {
      const Progress& progress = cell.field(s).progress;
      StepReport& report = work.reports(progress.field) = progress.report;
      report.time_error = larger(counted_error(progress, own.negligible), progress.model_error);
      error = larger(report.time_error, error);
    }
    const double end = own.clock.next_time(attempt_.control, attempt_.until);
    const double dt = end - own.clock.time;
    if (own.status.remedy != Remedy::finer_fit) {
      if (attempt_.control.tolerance > 0 ? !control(work.tableau, own, dt, error)
                                         : attempt_.control.in_parts && !choose_part(own, dt))
        return;
    }
    own.tries = 0;
    if (!own.status.fine()) return;
    own.clock.step_to(end, attempt_.control);
    own.round = attempt_.round;
    for (int i = 0; i < work.equation.state_size; ++i) {
      work.states(i, cell.cell) = work.next_states(i, cell.cell_slot);
    }
    accept_fields(cell);
  }

  /// Returns whether this attempt is the last: accepted, or failed for good.
  KARI_INLINE bool control(const Tableau& tableau, CellProgress& own, double dt,
                           double error) const {
    Clock& clock = own.clock;
    const bool usable = own.status.fine() && is_finite(error);
    const double ratio = usable ? error / attempt_.control.tolerance : infinity;
    const double ideal = 0.9 * math::pow(larger(ratio, 1e-30), -1.0 / tableau.error_order);
    if (ratio <= 1) {
      // A step that was cut short to land on a time says nothing against the one planned.
      clock.dt = smaller(ideal * dt, larger(5 * dt, clock.dt));
      return true;
    }
    clock.dt = larger(ideal, 0.1) * dt;
    ++clock.rejected;
    if (++own.tries < max_tries && clock.dt > 64 * epsilon * clock.time) {
      own.status = Status();
      return false;
    }
    if (own.status.fine()) own.status = Failure::no_step_small_enough;
    return true;
  }

  /// Likewise, for a fixed step that may be cut.
  KARI_INLINE bool choose_part(CellProgress& own, double dt) const {
    constexpr int most_cuts = 20;
    Clock& clock = own.clock;
    if (own.status.fine()) {
      clock.dt = smaller(attempt_.control.dt, larger(clock.dt, (own.tries > 0 ? 2 : 4) * dt));
      return true;
    }
    clock.dt = dt / 4;
    ++clock.rejected;
    if (++own.tries > most_cuts || clock.dt < 1e-13 * attempt_.control.dt) return true;
    own.status = Status();
    return false;
  }

  Attempt attempt_;
};

}  // namespace kari::detail
