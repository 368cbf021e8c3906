#pragma once

#include <functional>

#include "kari/host/factors.hpp"
#include "kari/step/schedule/scheduler.hpp"

namespace kari::detail {

/// What is stepped: an equation, and the kernels that fill it in for each attempt.
class Problem {
 public:
  virtual ~Problem() = default;

  /// Evaluates on the host what no kernel can, for the cells that are due.
  virtual void evaluate(Mirrored<CellProgress>& /*cells*/, const Attempt& /*attempt*/) {}
  /// Of Status::model_failure.
  virtual std::string describe(int /*failure*/) const { return "the model failed"; }

  /// Fits the problem's own memory to the step's, if that has changed.
  virtual void reserve(const Workspace& /*work*/) {}
  /// Of that memory.
  virtual double view_bytes() const { return 0; }
  /// A Physics's step(), for operators that the equation stores unless it is overridden.
  virtual void step(const Phased& run) const;

  /// Within that, once the stages are solved: the last word on the targets.
  virtual void review(const Phased& /*run*/) const {}

  // PhysicsProblem writes these three.
  virtual void prepare(const Phased& run) const = 0;
  virtual void assemble(const Phased& run) const = 0;
  /// Both of those and the step, in one kernel.
  virtual void attempt_fused(Scheduler& scheduler, const Attempt& attempt) const = 0;

  Equation equation;
};

/// Holds the fields of independent cells, and advances each cell on its own clock.
class Stepper {
 public:
  Stepper(const ExecutionSpace& exec, const Layout& layout, Problem& problem,
          const Tableau& tableau, const SolverSettings& settings, Workspace spent = {});
  virtual ~Stepper() = default;

  /// Takes one accepted step in each cell that is short of `until`, landing on it exactly. Throws
  /// StepFailure for the first cell that cannot, which then is as it was, or UnfinishedStep.
  void advance(double until, TimeControl control);
  /// One step of this length, whatever the clocks said: in every cell, or in those that a mask has.
  /// See TimeControl for `in_parts`.
  void step(double dt, const std::vector<bool>& mask = {}, bool in_parts = false);
  /// Rounding takes a stored basis away from orthonormal by up to 30 ε a step, and beyond
  /// gram_resolution that loss feeds on itself. So this orthonormalizes every cell whose count of
  /// steps is a multiple of 64. A kept basis is turned about that often in N steps.
  /// advance() and an unmasked step() call it.
  void renew_bases(const std::function<Index(Index cell)>& steps);
  /// Of the last advance(); empty for a field that took no step in it.
  StepReport report(Index field) const;
  /// Of all fields.
  StepInfo info() const;
  bool has_stepped(Index cell) const;
  /// To go on from an unfinished advance(): the next one passes over this field's cell.
  void count_as_stepped(Index field, const StepReport& report);

  /// Widens the step's Views and the problem's, if need be. Where a GPU does not hold them, fewer
  /// cells are in hand from now on.
  void reserve(Capacity needed);

  /// Takes any factors. Call orthonormalize() once all fields are set.
  virtual void assign(Index field, const Factors& factors) = 0;
  /// Brings the unmasked cells' fields into the form that a step needs. Throws StepFailure.
  virtual void orthonormalize() = 0;
  /// With orthonormal vectors, so that on two axes each is the field's SVD. Or else, `to_restore`,
  /// everything that the next step depends on, bit for bit; the vectors may then outnumber the
  /// ranks.
  virtual std::vector<Factors> download(Range fields, bool to_restore) = 0;
  virtual Widths widths(Index field, bool to_restore) = 0;
  virtual void restore(Index field, const Factors& saved) = 0;
  /// By field. Without the fit, that part is zeros.
  virtual const Measurement* measure(bool with_fit) = 0;

  /// Of the fields and the workspace.
  virtual double view_bytes() const { return scheduler.view_bytes(); }

  Scheduler scheduler;
  /// If set, a cell's failure goes here instead of being thrown. The cell is masked, and the others
  /// go on.
  std::function<void(const StepFailure&)> on_failure;

 protected:
  /// On some or all of the cells that are due.
  virtual void attempt(const Attempt& attempt) = 0;
  /// Throws the first failure, and reserves the capacity that was asked for. Returns whether any
  /// was.
  bool review();

  Problem& problem_;

 private:
  Index round_ = 0;
};

/// The `adaptive`, `extended` and `split` methods.
class LowRankStepper final : public Stepper {
 public:
  using Stepper::Stepper;

  void assign(Index field, const Factors& factors) override;
  void orthonormalize() override;
  std::vector<Factors> download(Range fields, bool to_restore) override;
  Widths widths(Index field, bool to_restore) override;
  const Measurement* measure(bool with_fit) override;
  void restore(Index field, const Factors& saved) override;

  /// As measure(true), where a field may have more than most_at_wall. It costs less where none has.
  const Measurement* measure_walls();

 private:
  void attempt(const Attempt& attempt) override;
};

}  // namespace kari::detail
