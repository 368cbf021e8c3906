#include "kari/driver/solver.hpp"

#include "kari/models/heat/heat.hpp"
#include "kari/models/landau/landau.hpp"
#include "kari/reference/full_rank.hpp"
#include "kari/step/dense/dense_stepper.hpp"
#include "kari/step/seed.hpp"
#include "kari/transport/transport.hpp"

namespace kari::detail {
namespace {

/// Between samples of a field and what the steppers hold: see Grid::root_weight.
void weigh_rows(Matrix& vectors, const Grid& grid, bool divide) {
  for (Index j = 0; j < vectors.cols(); ++j) {
    for (Index i = 0; i < grid.n; ++i) {
      vectors(i, j) *= divide ? 1 / grid.root_weight(i) : grid.root_weight(i);
    }
  }
}

}  // namespace

Solver::Solver(const Physics& physics, const Layout& layout, const Settings& settings,
               const LineStage* stage)
    : physics_(physics), species_(layout.species()) {
  const Device device(ExecutionSpace(), layout.kernels.shape);
  const Tableau tableau = make_tableau(settings.scheme, settings.control.tolerance > 0);
  if (const auto* plasma = std::get_if<Plasma>(&physics)) {
    model_ = stage != nullptr
                 ? make_transported(device, layout, tableau, *plasma, settings.conserve, *stage)
             : plasma->landau
                 ? make_landau(device, layout, tableau, *plasma)
                 : make_lenard_bernstein(device, layout, tableau, *plasma, settings.conserve);
  } else {
    model_ = make_heat(device, layout, tableau, std::get<HeatSpec>(physics), settings.conserve,
                       settings.end, settings.solver.accuracy.tolerance);
  }
  if (splits(settings.solver.method) && model_->equation.source.has_vectors()) {
    throw InputError("the split method cannot take a source: with one the axes do not separate");
  }
  if (settings.solver.method == Method::full_rank) {
    stepper_ =
        std::make_unique<FullRankStepper>(device.exec, layout, *model_, tableau, settings.solver);
  } else if (settings.solver.method == Method::dense_split) {
    stepper_ =
        std::make_unique<DenseStepper>(device.exec, layout, *model_, tableau, settings.solver);
  } else {
    stepper_ =
        std::make_unique<LowRankStepper>(device.exec, layout, *model_, tableau, settings.solver);
  }
  scheduler().free_bytes = settings.free_bytes;
  CellProgress* cells = scheduler().cells.write();
  for (Index cell = 0; cell < layout.cells; ++cell) cells[cell].clock.dt = settings.control.dt;
}

Solver::~Solver() = default;

Scheduler& Solver::scheduler() const { return stepper_->scheduler; }
bool Solver::conservative() const { return model_->conservative(); }
Index Solver::products() const { return length(model_->equation.products); }
double Solver::view_bytes() const { return stepper_->view_bytes() + model_->view_bytes(); }
bool Solver::has_stepped(Index cell) const { return stepper_->has_stepped(cell); }
PhaseSeconds& Solver::phase_seconds() { return scheduler().phase_seconds; }
KernelProfile Solver::kernel_profile() const { return scheduler().profile(); }

void Solver::restore_field(Index index, const Factors& saved, const PerAxis<Grid>& from) {
  const Index s = index % species_;
  const PerAxis<Grid> to = grids(s);
  if (from == to) return stepper_->restore(index, saved);
  // Tables are of their grid.
  Factors field = saved.tables.empty() ? saved : diagonalized(saved);
  const auto same_spacing = [](const Grid& a, const Grid& b) {
    return a.spacing() < 1.5 * b.spacing();
  };
  if (std::equal(from.begin(), from.end(), to.begin(), same_spacing)) {
    // That keeps the spares too.
    for (int axis = 0; axis < to.size(); ++axis)
      field.vectors[axis] = padded_rows(field.vectors[axis], from[axis], to[axis]);
    return stepper_->restore(index, field);
  }
  weigh_rows(field.vectors[1], from[1], true);
  field = on_own_grids(physics_, s, field, from);
  weigh_rows(field.vectors[1], to[1], false);
  stepper_->restore(index, orthonormal_form(field));
  if (!to[1].radial) return;
  // The energy stays, and the temperature is what the new grid's quadrature makes of it.
  const auto& plasma = std::get<Plasma>(physics_);
  const CollisionState state{
      scheduler().states.write() + index / species_ * model_->equation.state_size, 2};
  Fluid fluid = state.fluid(static_cast<int>(s));
  const double variance = fluid.temperature / plasma.species[s].mass;
  const double energy =
      (variance + collision_law::radial_mean_square(variance, from[1].spacing())) / 2;
  fluid.temperature = plasma.fluid(s, MomentValues{1, energy}).temperature;
  state.set(static_cast<int>(s), fluid);
}

void Solver::set(Index cell, const CellState& state) {
  const auto* plasma = std::get_if<Plasma>(&physics_);
  for (int s = 0; s < species_; ++s) {
    Factors field = plasma != nullptr ? plasma->species[s].initial(state[s])
                                      : std::get<HeatSpec>(physics_).initial(state[s]);
    if (grids(s)[1].radial) weigh_rows(field.vectors[1], grids(s)[1], false);
    stepper_->assign(cell * species_ + s, field);
  }
}

void Solver::start() {
  try {
    stepper_->orthonormalize();
  } catch (const StepFailure& failure) {
    throw StartFailure(std::string("the data cannot be used: ") + failure.what(),
                       failure.field / species_);
  }
  start_cells(*model_, *stepper_);
  scheduler().clear_profile();
}

void Solver::seed(const Solver& coarse) {
  std::vector<PerAxis<Matrix>> seeds;
  std::vector<PerAxis<Grid>> fine;
  for (Factors& field : coarse.fields({0, 1}, true)) {
    const Index s = length(seeds);
    weigh_rows(field.vectors[1], coarse.grids(s)[1], true);
    // A kept basis begins with the initial field's vectors, which are here already.
    for (Matrix& own : field.vectors) {
      const Index known = std::min<Index>(widths(s).ranks[0], own.cols());
      own = own.columns(known, own.cols() - known);
    }
    seeds.push_back(field.vectors);
    fine.push_back(grids(s));
  }
  seed_bases(*stepper_, seeds, fine);
}

void Solver::count_as_stepped(Index field, const StepReport& report) {
  stepper_->count_as_stepped(field, report);
}

std::vector<Factors> Solver::fields(Range cells, bool to_restore) const {
  std::vector<Factors> all =
      stepper_->download({cells.first * species_, cells.last * species_}, to_restore);
  for (Index k = 0; k < length(all) && !to_restore; ++k) {
    const Grid grid = grids(k % species_)[1];
    if (!grid.radial) continue;
    weigh_rows(all[k].vectors[1], grid, true);
    all[k] = orthonormal_form(all[k]);
  }
  return all;
}

Widths Solver::widths(Index field, bool to_restore) const {
  return stepper_->widths(field, to_restore);
}

void Solver::observe(bool with_fit,
                     const std::function<void(Index, const Observables&, Index)>& visit) const {
  // Measuring is no part of a step.
  const PhaseSeconds before = scheduler().phase_seconds;
  const Measurement* measured = stepper_->measure(with_fit);
  scheduler().phase_seconds = before;
  if (with_fit) inspect();
  for (Index field = 0; field < scheduler().layout.fields(); ++field) {
    Observables observed = model_->observe(static_cast<int>(field % species_), measured[field]);
    observed.fit = measured[field].fit;
    observed.varying_share =
        model_->take_stock(measured[field], scheduler().states, field / species_);
    if (const Plasma* plasma = std::get_if<Plasma>(&physics_);
        plasma != nullptr && plasma->is_open()) {
      model_->read_ledger(
          static_cast<int>(field % species_),
          scheduler().states.read() + field / species_ * model_->equation.state_size, observed);
    }
    complete(field, observed);
    visit(field, observed, measured[field].rank);
  }
}

void Solver::profile(ProfileRow rest, const std::function<void()>& work) {
  if (!scheduler().layout.kernels.profile) return work();
  scheduler().row_timer.start(rest);
  work();
  scheduler().row_timer.stop();
}

std::vector<double> Solver::save_state(Index cell) const {
  const double* state = scheduler().states.read() + cell * model_->equation.state_size;
  return {state, state + model_->equation.state_size};
}

void Solver::restore_cell(Index cell, const Clock& clock, const std::vector<double>& state) {
  const Index size = model_->equation.state_size;
  scheduler().cells.write()[cell].clock = clock;
  std::copy_n(state.begin(), size, scheduler().states.write() + cell * size);
}

namespace {

/// Independent cells, each on its own clock.
class Batch final : public Solver {
 public:
  Batch(const Physics& physics, const Layout& layout, const Settings& settings)
      : Solver(physics, layout, settings, nullptr), control_(settings.control) {}

  void advance(double until, const Guard& guard) override {
    guard([&] { stepper_->advance(until, control_); });
  }
  const Clock& clock(Index cell) const override { return scheduler().cells.read()[cell].clock; }
  StepReport report(Index field) const override { return stepper_->report(field); }

 private:
  TimeControl control_;
};

/// Cells that exchange particles, all on one clock.
class Line final : public Solver {
 public:
  Line(const Physics& physics, const Layout& layout, const Settings& settings,
       const PartOfLine& part, std::unique_ptr<LineStage> stage)
      : Solver(physics, layout, settings, stage.get()),
        stage_(std::move(stage)),
        transport_({*std::get<Plasma>(physics).space, part.cells, part.ends, part.uniform,
                    part.background},
                   std::get<Plasma>(physics), *stage_, *stepper_, *part.network, settings.control,
                   settings.end, part.largest_charge) {}

  double view_bytes() const override { return Solver::view_bytes() + transport_.view_bytes(); }
  void connect(bool checks_step) override { transport_.connect(checks_step); }
  void advance(double until, const Guard& guard) override { transport_.advance(until, guard); }
  double shortened_to() const override { return transport_.shortened_to(); }
  const Clock& clock(Index /*cell*/) const override { return transport_.clock; }
  StepReport report(Index field) const override { return transport_.report(field); }

  void start() override {
    Solver::start();
    transport_.start(scheduler().measurements.read());
  }

  std::vector<double> save_state(Index cell) const override {
    std::vector<double> saved = Solver::save_state(cell);
    transport_.save(cell, saved);
    return saved;
  }

  void restore_cell(Index cell, const Clock& clock, const std::vector<double>& state) override {
    Solver::restore_cell(cell, {}, state);
    transport_.clock = clock;
    transport_.restore(cell, state.data() + model_->equation.state_size);
  }

 private:
  void inspect() const override { transport_.inspect(); }
  void complete(Index field, Observables& seen) const override { transport_.complete(field, seen); }

  std::unique_ptr<LineStage> stage_;
  mutable Transport transport_;
};

}  // namespace

std::unique_ptr<Solver> Solver::make(const Physics& physics, const Layout& layout,
                                     const Settings& settings, const PartOfLine& part) {
  if (part.network == nullptr) return std::make_unique<Batch>(physics, layout, settings);
  Settings of_stage = settings;
  of_stage.scheme = Scheme::backward_euler;
  return std::make_unique<Line>(physics, layout, of_stage, part,
                                std::make_unique<LineStage>(ExecutionSpace(), part.cells.first));
}

}  // namespace kari::detail
