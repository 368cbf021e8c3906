#pragma once

#include <memory>

#include "kari/base/clock.hpp"
#include "kari/base/interrupt.hpp"
#include "kari/base/phases.hpp"
#include "kari/base/profile.hpp"
#include "kari/base/status.hpp"
#include "kari/base/tableau.hpp"
#include "kari/driver/physics.hpp"
#include "kari/models/common/observables.hpp"
#include "kari/reference/diagnostics.hpp"
#include "kari/step/schedule/batch_layout.hpp"

// The library as the driver sees it, with no Kokkos header: toml++ cannot pass nvcc.
namespace kari::detail {

class Model;
class Scheduler;
class Stepper;
struct LineStage;

/// The cells of one model: a batch, or this rank's part of a line. Species s of cell c is field
/// c * species + s, and the factors of set() and fields() are samples of the physical field.
class Solver {
 public:
  struct Settings {
    Scheme scheme;
    TimeControl control;
    SolverSettings solver;
    bool conserve;
    double end = 0;                           // no step may pass it
    std::function<double()> free_bytes = {};  // of the host's memory, if the fields are there
  };

  struct PartOfLine {
    Range cells;
    std::array<CellState, 2> ends;  // the initial states of the first and the last of all cells
    double largest_charge;          // about the largest charge density of any species, on all ranks
    Network* network;               // null for a batch
    std::vector<bool> uniform;      // by species: whether only rounding can vary it along x
    double background;              // the mean charge density at the start
  };

  /// Runs the work that may throw StepFailure.
  using Guard = std::function<void(const std::function<void()>&)>;

  /// `physics` must outlive it.
  static std::unique_ptr<Solver> make(const Physics& physics, const Layout& layout,
                                      const Settings& settings, const PartOfLine& part = {});
  virtual ~Solver();

  PerAxis<Grid> grids(Index species) const { return grids_of(physics_, species); }
  /// Whether the equations conserve mass at all.
  bool conservative() const;
  /// The Kronecker products in the operator.
  Index products() const;
  /// Of the fields, the workspace and the model, which is nearly all that it holds of a GPU.
  virtual double view_bytes() const;

  void set(Index cell, const CellState& state);
  /// Once all cells are set: takes what they conserve from their fields. Throws StartFailure.
  virtual void start();
  /// After that, for a lone cell: takes as spares the kept bases that the same problem has come to
  /// on far coarser grids.
  void seed(const Solver& coarse);
  /// After start(), on all ranks of a line. With `checks_step` it throws for an unstable time.dt.
  virtual void connect(bool /*checks_step*/) {}
  /// Takes one accepted step in each cell that is short of `until`. All ranks of a line call it.
  /// Throws StepFailure, or UnfinishedStep.
  virtual void advance(double until, const Guard& guard) = 0;
  /// After an unfinished one: whether a cell has taken its step.
  bool has_stepped(Index cell) const;
  /// After a restart from there: the next one passes over this field's cell.
  void count_as_stepped(Index field, const StepReport& report);
  /// The limit that chose a line's last step or cut it short, or zero.
  virtual double shortened_to() const { return 0; }

  virtual const Clock& clock(Index cell) const = 0;
  virtual StepReport report(Index field) const = 0;
  /// Those of some cells, or with `to_restore` what restore_field() takes.
  std::vector<Factors> fields(Range cells, bool to_restore = false) const;
  /// Of what that gives. On a radial axis, rounding may leave a sample of lower rank.
  Widths widths(Index field, bool to_restore = false) const;
  /// visit(field, what its moments mean, its rank) for every field. The GridFit costs most.
  void observe(bool with_fit,
               const std::function<void(Index, const Observables&, Index)>& visit) const;
  PhaseSeconds& phase_seconds();
  /// Runs `work` on the profile's clock, if there is one. `rest` gets the time that is not in a
  /// step.
  void profile(ProfileRow rest, const std::function<void()>& work);
  KernelProfile kernel_profile() const;

  /// With the clock and the fields, everything that a cell's next step depends on, bit for bit.
  virtual std::vector<double> save_state(Index cell) const;
  virtual void restore_cell(Index cell, const Clock& clock, const std::vector<double>& state);
  /// After restore_cell(). It was saved on grids that are nested in its present ones.
  void restore_field(Index index, const Factors& saved, const PerAxis<Grid>& from);

 protected:
  Solver(const Physics& physics, const Layout& layout, const Settings& settings,
         const LineStage* stage);
  /// Before the calls of complete() that are to have the fit.
  virtual void inspect() const {}
  virtual void complete(Index /*field*/, Observables& /*observed*/) const {}
  Scheduler& scheduler() const;

  const Physics& physics_;
  int species_;
  std::unique_ptr<Model> model_;
  std::unique_ptr<Stepper> stepper_;
};

}  // namespace kari::detail
