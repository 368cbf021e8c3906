#pragma once

#include <memory>
#include <variant>

#include "kari/base/clock.hpp"
#include "kari/base/interrupt.hpp"
#include "kari/base/phases.hpp"
#include "kari/base/profile.hpp"
#include "kari/base/status.hpp"
#include "kari/base/tableau.hpp"
#include "kari/models/collisions/plasma.hpp"
#include "kari/models/common/observables.hpp"
#include "kari/models/heat/heat_spec.hpp"
#include "kari/reference/diagnostics.hpp"
#include "kari/step/schedule/batch_layout.hpp"

// The library as the driver sees it, with no Kokkos header: toml++ cannot pass nvcc.
namespace kari::detail {

using Physics = std::variant<HeatSpec, Plasma>;

/// Gives each species of a cell at one time, from its initial state; none if that is not known. It
/// is thread-safe, and `physics` must outlive it.
using ExactAnswer = std::function<std::vector<ExactField>(const CellState&)>;
ExactAnswer exact_answer(const Physics& physics, double time, double tolerance);

/// The cells of one model. Species s of cell c is field c * species + s, and the factors
/// of set() and field() are samples of the physical field.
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

  /// Of a plasma with a space: this rank's part of it.
  struct Line {
    Range cells;
    std::array<CellState, 2> ends;  // the initial states of the first and the last of all cells
    double largest_charge;          // about the largest charge density of any species, on all ranks
    Network* network;
    std::vector<bool> uniform;  // by species: whether only rounding can vary it along x
  };

  /// `physics` must outlive it.
  Solver(const Physics& physics, const Layout& layout, const Settings& settings,
         const Line& line = {});
  ~Solver();

  PerAxis<Grid> grids(Index species) const;
  /// Whether the equations conserve mass at all.
  bool conservative() const;
  /// The Kronecker products in the operator.
  Index products() const;
  /// Of the fields, the workspace and the model, which is nearly all that it holds of a GPU.
  double view_bytes() const;

  void set(Index cell, const CellState& state);
  /// Once all cells are set: takes what they conserve from their fields. Throws StartFailure.
  void start();
  /// Takes one accepted step in each cell that is short of `until`. Throws StepFailure, or
  /// UnfinishedStep.
  void advance(double until);
  /// After an unfinished one: whether a cell has taken its step.
  bool has_stepped(Index cell) const;
  /// After a restart from there: the next one passes over this field's cell.
  void count_as_stepped(Index field, const StepReport& report);

  // For a line, all ranks call these: the first after start(), and the second in place of
  // advance(). `guard` runs the work that may throw StepFailure.
  void connect_line();
  void advance_line(double until, const std::function<void(const std::function<void()>&)>& guard);
  /// The limit that cut a line's last step short, or zero.
  double shortened_to() const;

  const Clock& clock(Index cell) const;
  StepReport report(Index field) const;
  Factors field(Index index) const;
  /// visit(field, what its moments mean, its rank) for every field. The GridFit costs most.
  void observe(bool with_fit,
               const std::function<void(Index, const Observables&, Index)>& visit) const;
  PhaseSeconds& phase_seconds();
  /// Runs `work` on the profile's clock, if there is one. `rest` gets the time that is not in a
  /// step.
  void profile(ProfileRow rest, const std::function<void()>& work);
  KernelProfile kernel_profile() const;

  /// With the clock, everything that a cell's next step depends on, bit for bit.
  std::vector<double> save_state(Index cell) const;
  Factors save_field(Index index) const;
  void restore_cell(Index cell, const Clock& clock, const std::vector<double>& state);
  void restore_field(Index index, const Factors& saved);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kari::detail
