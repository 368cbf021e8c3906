#pragma once

#include "app/machine/ring.hpp"
#include "app/machine/session.hpp"
#include "app/simulation/history.hpp"
#include "app/simulation/record.hpp"
#include "kari/driver/exact_answers.hpp"

namespace kari::app {

/// The largest values that a field has had in any step.
struct Peaks {
  Index basis = 0;
  Index iterations = 0;
  double correction = 0;
};

struct Timing {
  double solve = 0;  // stepping, until the slowest rank is done
  double busy = 0;   // this rank's own part of that
  PhaseSeconds phases = {};
};

/// What the fields have come to.
struct Observation {
  std::vector<Sample> samples;      // of this rank
  std::vector<FieldTotals> totals;  // of all

  double time() const { return totals[0].time(); }
};

/// A deck's cells on all ranks. Cells and fields are numbered from this rank's first.
class Simulation {
 public:
  // All ranks make the calls down to rebuild().

  /// Reads the data files, chooses the first grids and checks the memory. No field is set yet. To
  /// run a deck again, pass the first simulation's, which is `prepared`.
  Simulation(Session& shared, Deck read, bool prepared = false);

  /// Sets the initial fields, and begins the history with them.
  void start();
  /// One step on the grids as they are, and its record.
  void advance(double until);

  // The parts of those two.
  void set_initial_fields();
  /// Takes one step in each cell that is short of `until`. If that is left unfinished, a batch can
  /// still be saved, but a line cannot.
  void step(double until);
  Observation observe() const;
  void record(const Observation& now);

  /// Drops the fields. Throws if the new ones would not fit the memory.
  void change_grids(const Grids& grids);
  /// Likewise, after a step that failed for the Landau operator's fit.
  void refine_fit();
  /// A solver without fields, for restore().
  void rebuild();

  Index cells() const { return own.last - own.first; }
  Index fields() const { return length(deck.fields); }
  const Solver& solver() const { return *solver_; }
  const Clock& clock(Index cell) const { return solver_->clock(cell); }

  /// Of its first species.
  Factors field(Index cell) const { return solver_->fields({cell, cell + 1})[0]; }
  std::vector<Sample> samples() const;
  /// visit(cell, its fields) on the host's threads, with a few cells on the host at a time. A stop
  /// signal interrupts it.
  void each_cell_on_host(const std::function<void(Index, const Factors*)>& visit) const;
  /// Once all cells are at one time: each field's error, with NaNs where there is no exact answer.
  /// All ranks call it. The answer's own error may be about `tolerance`. Before the end they are
  /// from fewer samples.
  std::vector<L1Error> errors(double tolerance) const;

  /// Of the factors of all fields. All ranks call it.
  std::string checksum() const;

  /// Of this rank, since it started or restarted.
  KernelProfile kernel_profile() const;

  /// A record for each of some cells, with everything that its next step depends on.
  std::vector<double> save(Range some) const;
  Index saved_size(Index cell) const;
  /// Into the grids in use, from grids that are nested in those.
  void restore(Index cell, const std::vector<double>& record, const Grids& from);

  Session& session;
  Deck deck;
  Range own;
  Layout layout = {};
  History history;
  Timing timing;
  Ring ring{session.world, session.mpi_reads_gpu()};
  std::vector<Peaks> peaks;
  bool within_step = false;  // whether some cells may have taken the next step
  bool inspects = false;     // whether observations have the GridFit and the WaveFit

 private:
  Solver::PartOfLine line();
  /// Words a StepFailure of `work`.
  void stepping(const std::function<void()>& work);
  void take_step(double until, const Stopwatch& watch);
  void plan_memory();
  void plan_larger_memory();
  void drop_solver();
  /// It consumes `held`, and without that leaves the fields out.
  void save(Index cell, Factors* held, RecordWriter& record) const;
  void check_step_count(double dt) const;
  std::string in_cell(Index cell) const;

  std::unique_ptr<Solver> solver_;
  mutable std::optional<ExactAnswers> answers_;
  KernelProfile of_earlier_solvers_ = {};
  Index unfit_species_ = -1;
  bool regridded_ = false;
  double last_step_seconds_ = 0;
  double seeding_seconds_ = 0;  // that are yet to be counted
  bool warned_of_step_ = false;
};

}  // namespace kari::app
