#pragma once

#include "kari/integrate/stepper.hpp"

namespace kari::detail {

/// Supplies the equations of independent cells. Field f of cell c is number c * fields() + f.
class Problem {
 public:
  virtual ~Problem() = default;

  virtual Index fields() const = 0;
  /// Fills in each step's equation and any time error of its own, or its failure. The steps of a
  /// cell are adjacent.
  virtual void prepare(const Tableau& tableau, std::vector<Step>& steps) = 0;
  /// The attempt on `cell`, which was the given one of those last prepared, is kept.
  virtual void accept(Index /*cell*/, Index /*attempt*/) {}
};

struct TimeControl {
  double dt = 0;
  double tolerance = 0;  // zero for fixed steps
};

/// Each cell keeps its own time, so its result does not depend on the others.
struct Clock {
  double time = 0;
  double dt = 0;    // the next step to try, under error control
  Index ticks = 0;  // whole fixed steps passed; an output time may cut one in two
  Index steps = 0;
  Index rejected = 0;
};

/// A step that failed for good.
struct StepFailure : SolveError {
  explicit StepFailure(const Step& step)
      : SolveError(step.failure), field(step.field), time(step.time) {}

  Index field;
  double time;
};

class Evolution {
 public:
  Evolution(Problem& problem, Stepper& stepper, const Tableau& tableau, TimeControl control,
            Index cells, Index chunk);

  /// Takes one accepted step in each cell that is short of `until`, landing on it exactly.
  void advance(double until);

  std::vector<Clock> clocks;        // by cell
  std::vector<StepReport> reports;  // by field, of the last advance()

 private:
  double next_time(const Clock& clock, double until) const;
  /// Returns the cells whose step was rejected.
  std::vector<Index> attempt_steps(const std::vector<Index>& cells, double until, bool last_try);
  bool judge(Clock& clock, const Step* steps, bool last_try) const;

  Problem& problem_;
  Stepper& stepper_;
  Tableau tableau_;
  TimeControl control_;
  Index chunk_;
};

/// How many cells to step at once: what fits the cache on a CPU, or fills a GPU.
Index default_chunk(Index rows_per_cell);

}  // namespace kari::detail
