#pragma once

#include "kari/transport/halo.hpp"
#include "kari/transport/poisson.hpp"
#include "kari/transport/step_limits.hpp"
#include "kari/transport/transported.hpp"
#include "kari/transport/wave_watch.hpp"

namespace kari::detail {

/// Steps a line of cells, with explicit transport and implicit collisions. All share one clock.
class Transport {
 public:
  /// `stepper` takes backward Euler steps of the model that has this `stage`. A `control` without a
  /// step leaves the choice.
  Transport(Stretch stretch, const Plasma& plasma, LineStage& stage, Stepper& stepper,
            Network& network, TimeControl control, double end, double charge_unit);

  /// From the orthonormalized fields.
  void start(const Measurement* measured);
  /// All ranks, after that: finds the field, and chooses the step or checks it.
  void connect(bool checks_step);
  /// All ranks: one step towards `until`. `in_stage` runs each stage's work on this rank's cells.
  void advance(double until, const std::function<void(const std::function<void()>&)>& in_stage);

  Clock clock;
  /// The limit that chose the last step or cut it short, or zero.
  double shortened_to() const { return shortened_to_; }
  /// The most of the last step's two stages.
  const StepReport& report(Index field) const { return reports_[field]; }
  /// Of the copies of the fields.
  double view_bytes() const { return halos_[0]->view_bytes() + halos_[1]->view_bytes(); }
  /// Finds how well the last step resolved the waves, for complete().
  void inspect();
  /// Turns densities into a cell's totals, and adds what the line knows.
  void complete(Index field, Observables& observed) const;

  /// What a cell's next step depends on, besides what a lone cell's does.
  void save(Index cell, std::vector<double>& state) const;
  void restore(Index cell, const double* saved);

 private:
  /// `within_step` after the first stage, whose flux through the walls has yet to be booked.
  void solve_field(Moments Budget::*moments, bool within_step = false);
  /// With an absorbing wall, both are insulated and keep the charge that crosses them.
  std::array<double, 2> wall_fields(bool within_step);
  /// Of a cell, by the trapezoidal rule if the two walls' fields may differ.
  double field_energy(const ElectricField& field, Index cell) const;
  /// Sources and losses move no charge through the field, so what they change of its energy is
  /// supplied.
  void book_field_energy(const ElectricField& before);
  /// Gives the particles the energy that their crossing of the faces takes from the field.
  void add_work(const ElectricField& before, bool ends_step);
  /// Tightens the solver's accuracy to a thousandth of what transport changes in a step. Otherwise
  /// the change of a small wave would be dropped as an error.
  void follow_variation(double dt);
  StepLimits limits();
  /// Where the next step ends.
  double plan_step(double until);
  void prepare_stage(int stage, double dt, const ElectricField& before);
  void collide(int stage, double dt);

  Stretch stretch_;
  const Plasma& plasma_;
  PlasmaTable table_;
  Stepper& stepper_;
  Network& network_;
  TimeControl control_;
  double end_;
  double charge_unit_;
  std::array<std::optional<Halo>, 2> halos_;
  std::array<Array<Upwinding*>, 2> stencils_;
  Mirrored<Budget> budgets_;
  Mirrored<double> electric_;
  ElectricField field_;
  std::vector<double> works_;  // by field: what the step has taken from that
  Mirrored<Allowance> allowances_;
  LineStage& stage_;
  std::vector<StepReport> reports_;
  double shortened_to_ = 0;
  double last_step_ = 0;
  std::optional<WaveWatch> waves_;
};

}  // namespace kari::detail
