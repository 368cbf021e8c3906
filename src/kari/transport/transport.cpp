#include "kari/transport/transport.hpp"

#include "kari/transport/field_work.hpp"
#include "kari/transport/fluxes.hpp"

namespace kari::detail {
namespace {

/// A species can form no shock if its mean free path is ten cells or more at both ends of the line.
Allowance allowance_of(Index s, const Stretch& stretch, const Plasma& plasma) {
  const double mass = plasma.species[s].mass;
  if (!stretch.space.poisson || plasma.mobility(s) == 0) return Allowance::strict(mass);
  for (const CellState& end : stretch.walls) {
    const std::vector<Fluid> fluids = fluids_of(plasma, end);
    const double path =
        std::sqrt(fluids[s].temperature / mass) / plasma.coupling(s, s, fluids).frequency;
    if (path < 10 * stretch.space.grid.spacing()) return Allowance::strict(mass);
  }
  return Allowance::for_waves(mass);
}

}  // namespace

Transport::Transport(Stretch stretch, const Plasma& plasma, LineStage& stage, Stepper& stepper,
                     Network& network, TimeControl control, double end, double charge_unit)
    : stretch_(std::move(stretch)),
      plasma_(plasma),
      table_(PlasmaTable::of(stepper.scheduler.device, plasma)),
      stepper_(stepper),
      network_(network),
      control_(control),
      end_(end),
      charge_unit_(is_usable(charge_unit) ? charge_unit : 1),
      budgets_(stepper.scheduler.device.exec, "kari::transport::budgets",
               stepper.scheduler.layout.fields()),
      electric_(stepper.scheduler.device.exec, "kari::transport::electric", stretch_.count() + 1),
      allowances_(stepper.scheduler.device.exec, "kari::transport::allowances", plasma.size()),
      stage_(stage),
      reports_(stepper.scheduler.layout.fields()) {
  Scheduler& scheduler = stepper.scheduler;
  clock.dt = control.dt;
  for (Index s = 0; s < plasma.size(); ++s)
    allowances_.write()[s] = allowance_of(s, stretch_, plasma);
  allowances_.sync_device();
  for (int level = 0; level < 2; ++level) {
    const Halo& halo = halos_[level].emplace(stretch_, plasma, table_, scheduler, network);
    stencils_[level] = Array<Upwinding*>(
        Kokkos::view_alloc("kari::transport::stencils", Kokkos::WithoutInitializing),
        scheduler.layout.fields());
    stage_.views.levels[level] = {halo.copies(), stencils_[level]};
  }
  stage_.views.budgets = budgets_.view();
  stage_.views.sync(scheduler.device.exec);
}

void Transport::start(const Measurement* measured) {
  for (Index field = 0; field < length(reports_); ++field) {
    Moments& now = budgets_.write()[field].now;
    std::copy_n(measured[field].moments.begin(), now.size(), now.begin());
  }
}

void Transport::connect(bool checks_step) {
  solve_field(&Budget::now);
  const StepLimits limit = limits();
  if (clock.dt == 0) clock.dt = limit.chosen();
  if (checks_step) network_.together([&] { limit.check(clock.dt); });
}

void Transport::solve_field(Moments Budget::*moments, bool within_step) {
  if (!stretch_.space.poisson) {
    field_.faces.resize(stretch_.count() + 1);
    return;
  }
  std::vector<double> charges(stretch_.count());
  const Budget* budgets = budgets_.read();
  for (Index field = 0; field < length(reports_); ++field) {
    charges[field / plasma_.size()] +=
        plasma_.species[field % plasma_.size()].charge * (budgets[field].*moments)[0];
  }
  for (double& charge : charges) charge /= plasma_.permittivity();
  field_ = solve_poisson(stretch_.space.grid, stretch_.cells.first, charges,
                         charge_unit_ / plasma_.permittivity(), network_);
  if (stretch_.space.has(Walls::absorbing))
    field_.set_walls(stretch_.space.grid, stretch_.cells.first, wall_fields(within_step));
}

std::array<double, 2> Transport::wall_fields(bool within_step) {
  const Space& space = stretch_.space;
  const double h = space.grid.spacing();
  std::vector<double> entered(2, -infinity);  // the charge through each wall
  for (int side = 0; side < 2; ++side) {
    if (!stretch_.has_wall(side)) continue;
    const Budget* own = budgets_.read() + (side == 0 ? 0 : stretch_.count() - 1) * plasma_.size();
    entered[side] = 0;
    for (Index s = 0; s < plasma_.size(); ++s) {
      const double crossed = within_step ? (1 - 2 * side) * own[s].crossed[side] : 0;
      entered[side] +=
          plasma_.species[s].charge * (h * own[s].supplied[0] + crossed) / plasma_.permittivity();
    }
  }
  network_.maximize(entered);
  // What sources and losses have added has its field through the walls that are no mirrors.
  const double added = (field_.mean_charge - stretch_.background / plasma_.permittivity()) *
                           (space.grid.hi - space.grid.lo) -
                       entered[0] - entered[1],
               below = space.walls[0] == Walls::reflecting   ? 0
                       : space.walls[1] == Walls::reflecting ? 1
                                                             : 0.5;
  return {-entered[0] - below * added, entered[1] + (1 - below) * added};
}

double Transport::field_energy(const ElectricField& field, Index cell) const {
  const double above = square(field.faces[cell + 1]);
  return plasma_.permittivity() / 2 *
         (stretch_.space.has(Walls::absorbing) ? (square(field.faces[cell]) + above) / 2 : above);
}

void Transport::book_field_energy(const ElectricField& before) {
  const auto mass = [&](Index s) { return plasma_.species[s].mass * plasma_.mass_unit(); };
  for (Index cell = 0; cell < stretch_.count(); ++cell) {
    double change = field_energy(field_, cell) - field_energy(before, cell);
    for (Index s = 0; s < plasma_.size(); ++s)
      change += mass(s) * works_[cell * plasma_.size() + s];
    budgets_.write()[cell * plasma_.size()].supplied[1] += change / mass(0);
  }
}

void Transport::add_work(const ElectricField& before, bool ends_step) {
  const Grid& grid = stretch_.space.grid;
  Budget* budgets = budgets_.write();
  works_.resize(reports_.size());
  for (Index cell = 0; cell < stretch_.count(); ++cell) {
    const auto mean = [&](int side) {
      return (before.faces[cell + side] + field_.faces[cell + side]) / 2;
    };
    for (Index s = 0; s < plasma_.size(); ++s) {
      const Budget& own = budgets[cell * plasma_.size() + s];
      works_[cell * plasma_.size() + s] =
          plasma_.mobility(s) * (own.crossed[0] * mean(0) + own.crossed[1] * mean(1)) / 2;
    }
    if (!ends_step || !stretch_.space.has(Walls::fixed) || stretch_.space.has(Walls::absorbing) ||
        plasma_.is_open())
      continue;
    // The background follows the charge that crosses the walls, and so does work too.
    const double place = static_cast<double>(stretch_.cells.first + cell);
    const double work = (before.mean_charge - field_.mean_charge) * grid.spacing() *
                        (place * mean(0) + (place + 1) * mean(1)) / 2;
    budgets[cell * plasma_.size()].supplied[1] +=
        plasma_.permittivity() * work / (plasma_.species[0].mass * plasma_.mass_unit());
  }
  share_out_work(plasma_, works_, budgets, network_);
}

StepLimits Transport::limits() {
  std::vector<double> most = {0, 0};  // the field, and the squared plasma frequency
  for (Index cell = 0; cell < stretch_.count() && stretch_.space.poisson; ++cell) {
    double squared = 0;
    for (Index s = 0; s < plasma_.size(); ++s) {
      squared += plasma_.mobility(s) * plasma_.species[s].charge *
                 budgets_.read()[cell * plasma_.size() + s].now[0];
    }
    most[0] = std::max(most[0], std::abs(field_.faces[cell] + field_.faces[cell + 1]) / 2);
    most[1] = std::max(most[1], squared / plasma_.permittivity());
  }
  if (stretch_.space.poisson) network_.maximize(most);
  return StepLimits::of(plasma_, most[0], std::sqrt(most[1]), end_);
}

void Transport::follow_variation(double dt) {
  std::vector<double> most;
  for (int s = 0; s < plasma_.size(); ++s) {
    for (const double value : halos_[0]->variation(s)) most.push_back(value);
  }
  network_.maximize(most);
  double change = infinity;  // of a field in a step, relative to it
  for (Index s = 0; s < plasma_.size(); ++s) {
    const double* own = &most[4 * s];
    const double rate = std::max(own[0] / own[2], own[1] / own[3]) / stretch_.space.grid.spacing();
    if (rate > 0 && !plasma_.species[s].fixed && !stretch_.uniform[s])
      change = std::min(change, rate * dt);
  }
  // A power of two, so that it seldom changes.
  const double needed = std::max(1e-14, std::exp2(std::floor(std::log2(1e-3 * change))));
  const Options& asked = stepper_.scheduler.work().asked;
  stepper_.scheduler.set_accuracy(
      {std::min(asked.tolerance, needed), std::min(asked.truncation, needed)});
}

void Transport::prepare_stage(int stage, double dt, const ElectricField& before) {
  const Device& device = stepper_.scheduler.device;
  std::copy(field_.faces.begin(), field_.faces.end(), electric_.write());
  electric_.sync_device();
  halos_[stage]->begin(electric_.view());
  if (stage == 0) follow_variation(dt);
  budgets_.modify_device();
  const std::array<Index, 2> wall_cells = {stretch_.has_wall(0) ? 0 : -1,
                                           stretch_.has_wall(1) ? stretch_.count() - 1 : -1};
  device.launch("kari::transport::moments", length(reports_),
                MoveMoments{table_.species, allowances_.view(), halos_[0]->headers(),
                            halos_[stage]->headers(), electric_.view(), stencils_[stage],
                            budgets_.view(), wall_cells, stretch_.space.grid.spacing(), dt, stage});
  if (stretch_.space.poisson) {
    solve_field(&Budget::moved, stage == 0);
    add_work(before, stage == 1);
  }
  // A source leaves out the field that its stage starts from.
  stage_.views.level_count = stage + 1;
  stage_.views.times_booked = stage == 0 ? Ars::carry : 1;
  stage_.views.levels[0].kept = stage == 0 ? 0 : 1 - Ars::carry;
  stage_.views.levels[0].time =
      dt * (stage == 0 ? Ars::gamma : Ars::delta - Ars::carry * Ars::gamma);
  stage_.views.levels[1].kept = Ars::carry - 1;
  stage_.views.levels[1].time = dt * (1 - Ars::delta);
  stage_.views.sync(device.exec);
}

void Transport::collide(int stage, double dt) {
  const auto is_inner = [&](Index cell) {
    return (cell >= 2 || !stretch_.has_neighbour(0)) &&
           (cell < stretch_.count() - 2 || !stretch_.has_neighbour(1));
  };
  // Of several failures the lowest cell's is told, as on one rank.
  std::optional<StepFailure> failure;
  for (const bool inner : {true, false}) {
    try {
      std::vector<bool> mask(stretch_.count());
      for (Index cell = 0; cell < stretch_.count(); ++cell) mask[cell] = is_inner(cell) == inner;
      budgets_.modify_device();
      stepper_.step(Ars::gamma * dt, mask);
    } catch (const StepFailure& own) {
      if (!failure || own.field < failure->field)
        failure.emplace(own.what(), own.field, clock.time, own.remedy);
    } catch (const UnfinishedStep&) {
      if (inner) halos_[stage]->finish();
      throw;
    }
    if (inner) halos_[stage]->finish();
  }
  if (failure) throw StepFailure(*failure);
  const StepReport* reports = stepper_.scheduler.reports.read();
  for (Index field = 0; field < length(reports_); ++field) {
    const StepReport first = stage == 0 ? StepReport() : reports_[field], &own = reports[field];
    reports_[field] = {std::max(first.basis, own.basis), std::max(first.iterations, own.iterations),
                       std::max(first.estimate, own.estimate), 0,
                       std::max(first.correction, own.correction)};
  }
}

double Transport::plan_step(double until) {
  const StepLimits limit = limits();
  clock.horizon = plasma_.furthest_step(clock.time, control_.dt > 0 ? 1 : 0.125);
  if (control_.dt > 0) {
    shortened_to_ = limit.largest() < control_.fixed() ? limit.largest() : 0;
    return clock.next_time({control_.dt, 0, std::min(control_.longest, limit.largest())}, until);
  }
  // However fast collisions are, the steps before an output then follow them to a percent.
  constexpr double fewest_steps = 16;
  shortened_to_ = clock.dt = limit.chosen();
  return clock.towards(std::min(until, clock.horizon),
                       plasma_.scale > 0 ? std::min(clock.dt, until / fewest_steps) : clock.dt);
}

void Transport::advance(double until,
                        const std::function<void(const std::function<void()>&)>& in_stage) {
  const RowTimer::Scope scope(stepper_.scheduler.row_timer, ProfileRow::transport);
  if (field_.faces.empty()) solve_field(&Budget::now);  // after a restart
  const double end = plan_step(until), dt = end - clock.time;
  const Tableau tableau = make_tableau(Scheme::dirk2);
  const PerStage<Components> electric =
      plasma_.electric_at_stages(tableau, clock.time, end, clock.dt);
  stage_.sources = plasma_.sources_at_stages(tableau, clock.time, end, clock.dt);
  const bool charges = plasma_.is_open() && stretch_.space.poisson;
  const ElectricField before = field_;
  for (int stage = 0; stage < 2; ++stage) {
    stage_.electric = electric[stage];
    for (auto& of_species : stage_.sources) {
      for (PerStage<double>& amounts : of_species) amounts[0] = amounts[stage];
    }
    prepare_stage(stage, dt, before);
    const auto finish_stage = [&] {
      collide(stage, dt);
      if (stage == 1) stepper_.renew_bases([&](Index) { return clock.steps + 1; });
    };
    network_.together([&] { in_stage(finish_stage); });
    if (charges) solve_field(&Budget::now, stage == 0);
  }
  if (charges) book_field_energy(before);
  clock.step_to(end, control_);
  last_step_ = dt;
}

void Transport::inspect() {
  if (last_step_ == 0) return;
  if (!waves_) waves_.emplace(stretch_, plasma_, stepper_.scheduler);
  waves_->inspect(*halos_[1], allowances_.read(), last_step_);
}

void Transport::complete(Index field, Observables& observed) const {
  const Index cell = field / plasma_.size(), s = field % plasma_.size();
  const double width = stretch_.space.grid.spacing(),
               mass = plasma_.species[s].mass * plasma_.mass_unit();
  const Moments& supplied = budgets_.read()[field].supplied;
  (supplied[0] > 0 ? observed.gained : observed.lost) += std::abs(supplied[0]);
  observed.mass_supplied += mass * supplied[0];
  observed.energy_supplied += mass * supplied[1];
  if (waves_) observed.wave = waves_->fit(field);
  if (!field_.faces.empty()) {
    observed.electric = {field_.faces[cell], field_.faces[cell + 1]};
    if (s == 0) observed.field_energy = field_energy(field_, cell);
  }
  for (double* density :
       {&observed.mass, &observed.energy, &observed.field_energy, &observed.mass_supplied,
        &observed.energy_supplied, &observed.gained, &observed.lost, &observed.energy_passed,
        &observed.mass_scale, &observed.momentum_scale}) {
    *density *= width;
  }
  for (Components* densities : {&observed.momentum, &observed.momentum_supplied}) {
    for (double& density : *densities) density *= width;
  }
}

void Transport::save(Index cell, std::vector<double>& state) const {
  for (Index s = 0; s < plasma_.size(); ++s) {
    const Budget& own = budgets_.read()[cell * plasma_.size() + s];
    state.insert(state.end(), own.now.begin(), own.now.end());
    state.insert(state.end(), own.supplied.begin(), own.supplied.end());
  }
}

void Transport::restore(Index cell, const double* saved) {
  for (Index s = 0; s < plasma_.size(); ++s) {
    Budget& own = budgets_.write()[cell * plasma_.size() + s];
    for (Moments* moments : {&own.now, &own.supplied}) {
      for (double& value : *moments) value = *saved++;
    }
  }
}

}  // namespace kari::detail
