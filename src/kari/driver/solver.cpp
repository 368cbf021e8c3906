#include "kari/driver/solver.hpp"

#include "kari/models/collisions/lenard_bernstein.hpp"
#include "kari/models/heat/heat.hpp"
#include "kari/models/landau/landau.hpp"
#include "kari/reference/full_rank.hpp"
#include "kari/reference/heat_exact.hpp"
#include "kari/reference/mixture.hpp"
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

ExactAnswer exact_answer(const Physics& physics, double time, double tolerance) {
  if (const auto* plasma = std::get_if<Plasma>(&physics)) {
    return [=](const CellState& state) { return exact_fields(*plasma, state, time, tolerance); };
  }
  return [exact = ExactHeat(std::get<HeatSpec>(physics), time)](const CellState& state) {
    std::vector<ExactField> fields;
    if (std::optional<ExactField> field = exact(state[0])) fields.push_back(std::move(*field));
    return fields;
  };
}

struct Solver::Parts {
  const Physics& physics;
  TimeControl control;
  std::unique_ptr<Model> model = {};
  std::optional<TransportedCollisions> transported = {};
  std::unique_ptr<Stepper> stepper = {};
  std::optional<Transport> transport = {};

  const Plasma* plasma() const { return std::get_if<Plasma>(&physics); }
  Scheduler& scheduler() const { return stepper->scheduler; }
  int species() const { return scheduler().layout.species(); }
  Index state_size() const { return model->equation.state_size; }
};

Solver::Solver(const Physics& physics, const Layout& layout, const Settings& settings,
               const Line& line)
    : parts_(new Parts{physics, settings.control}) {
  const Device device(ExecutionSpace(), layout.kernels.shape);
  const bool is_line = line.network != nullptr;
  const Tableau tableau = make_tableau(is_line ? Scheme::backward_euler : settings.scheme,
                                       settings.control.tolerance > 0);
  if (const Plasma* plasma = parts_->plasma(); plasma != nullptr && plasma->landau) {
    parts_->model = make_landau(device, layout, tableau, *plasma);
  } else if (plasma != nullptr) {
    parts_->model =
        std::make_unique<LenardBernstein>(device, layout, tableau, *plasma, settings.conserve);
  } else {
    parts_->model =
        std::make_unique<Heat>(device, layout, tableau, std::get<HeatSpec>(physics),
                               settings.conserve, settings.end, settings.solver.accuracy.tolerance);
  }
  Model& model = *parts_->model;
  if (settings.solver.method == Method::split && model.equation.source.has_vectors()) {
    throw InputError("the split method cannot take a source: with one the axes do not separate");
  }
  Problem* problem = &model;
  if (is_line) problem = &parts_->transported.emplace(device, static_cast<LenardBernstein&>(model));
  if (settings.solver.method == Method::full_rank) {
    parts_->stepper =
        std::make_unique<FullRankStepper>(device.exec, layout, *problem, tableau, settings.solver);
  } else {
    parts_->stepper =
        std::make_unique<LowRankStepper>(device.exec, layout, *problem, tableau, settings.solver);
  }
  parts_->scheduler().free_bytes = settings.free_bytes;
  CellProgress* cells = parts_->scheduler().cells.write();
  for (Index cell = 0; cell < layout.cells; ++cell) cells[cell].clock.dt = settings.control.dt;
  if (!is_line) return;
  const Plasma& plasma = *parts_->plasma();
  parts_->transport.emplace(Stretch{*plasma.space, line.cells, line.ends, line.uniform}, plasma,
                            *parts_->transported, *parts_->stepper, *line.network,
                            settings.control.dt, settings.end, line.largest_charge);
}

Solver::~Solver() = default;

PerAxis<Grid> Solver::grids(Index species) const {
  const Plasma* plasma = parts_->plasma();
  return plasma != nullptr ? plasma->species[species].grids
                           : std::get<HeatSpec>(parts_->physics).grids();
}

bool Solver::conservative() const { return parts_->model->conservative(); }

Index Solver::products() const { return length(parts_->model->equation.products); }

double Solver::view_bytes() const {
  return parts_->scheduler().view_bytes() + parts_->model->view_bytes() +
         (parts_->transport ? parts_->transport->view_bytes() : 0);
}

void Solver::set(Index cell, const CellState& state) {
  const Plasma* plasma = parts_->plasma();
  for (int s = 0; s < parts_->species(); ++s) {
    Factors field = plasma != nullptr ? plasma->species[s].initial(state[s])
                                      : std::get<HeatSpec>(parts_->physics).initial(state[s]);
    if (grids(s)[1].radial) weigh_rows(field.vectors[1], grids(s)[1], false);
    parts_->stepper->assign(cell * parts_->species() + s, field);
  }
}

void Solver::start() {
  const int species = parts_->species();
  try {
    parts_->stepper->orthonormalize();
  } catch (const StepFailure& failure) {
    throw StartFailure(std::string("the data cannot be used: ") + failure.what(),
                       failure.field / species);
  }
  start_cells(*parts_->model, *parts_->stepper);
  if (parts_->transport) parts_->transport->start(parts_->scheduler().measurements.read());
  parts_->scheduler().clear_profile();
}

void Solver::connect_line() { parts_->transport->connect(); }

void Solver::advance_line(double until,
                          const std::function<void(const std::function<void()>&)>& guard) {
  parts_->transport->advance(until, guard);
}

double Solver::shortened_to() const {
  return parts_->transport ? parts_->transport->shortened_to() : 0;
}

bool Solver::has_stepped(Index cell) const { return parts_->stepper->has_stepped(cell); }

void Solver::count_as_stepped(Index field, const StepReport& report) {
  parts_->stepper->count_as_stepped(field, report);
}

void Solver::advance(double until) { parts_->stepper->advance(until, parts_->control); }

const Clock& Solver::clock(Index cell) const {
  return parts_->transport ? parts_->transport->clock
                           : parts_->scheduler().cells.read()[cell].clock;
}

StepReport Solver::report(Index field) const {
  return parts_->transport ? parts_->transport->report(field) : parts_->stepper->report(field);
}

Factors Solver::field(Index index) const {
  Factors stored = parts_->stepper->factors(index);
  const Grid grid = grids(index % parts_->species())[1];
  if (!grid.radial) return stored;
  weigh_rows(stored.vectors[1], grid, true);
  return orthonormal_form(stored);
}

void Solver::observe(bool with_fit,
                     const std::function<void(Index, const Observables&, Index)>& visit) const {
  // Measuring is no part of a step.
  const PhaseSeconds before = parts_->scheduler().phase_seconds;
  const Measurement* measured = parts_->stepper->measure(with_fit);
  parts_->scheduler().phase_seconds = before;
  for (Index field = 0; field < parts_->scheduler().layout.fields(); ++field) {
    const auto species = static_cast<int>(field % parts_->species());
    Observables observed = parts_->model->observe(species, measured[field]);
    observed.fit = measured[field].fit;
    if (parts_->transport) parts_->transport->complete(field, observed);
    visit(field, observed, measured[field].rank);
  }
}

PhaseSeconds& Solver::phase_seconds() { return parts_->scheduler().phase_seconds; }

void Solver::profile(ProfileRow rest, const std::function<void()>& work) {
  Scheduler& scheduler = parts_->scheduler();
  if (!scheduler.layout.kernels.profile) return work();
  scheduler.row_timer.start(rest);
  work();
  scheduler.row_timer.stop();
}

KernelProfile Solver::kernel_profile() const { return parts_->scheduler().profile(); }

std::vector<double> Solver::save_state(Index cell) const {
  const double* state = parts_->scheduler().states.read() + cell * parts_->state_size();
  std::vector<double> saved(state, state + parts_->state_size());
  if (parts_->transport) parts_->transport->save(cell, saved);
  return saved;
}

Factors Solver::save_field(Index index) const { return parts_->stepper->save(index); }

void Solver::restore_cell(Index cell, const Clock& clock, const std::vector<double>& state) {
  const Index size = parts_->state_size();
  (parts_->transport ? parts_->transport->clock : parts_->scheduler().cells.write()[cell].clock) =
      clock;
  std::copy_n(state.begin(), size, parts_->scheduler().states.write() + cell * size);
  if (parts_->transport) parts_->transport->restore(cell, state.data() + size);
}

void Solver::restore_field(Index index, const Factors& saved) {
  parts_->stepper->restore(index, saved);
}

}  // namespace kari::detail
