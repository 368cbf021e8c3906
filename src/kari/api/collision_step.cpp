#include "kari/api/collision_step.hpp"

#include "kari/api/views.hpp"
#include "kari/models/landau/footprint.hpp"
#include "kari/models/landau/landau.hpp"

namespace kari::detail {

void CollisionStep::step(double dt, Batch batch, const PerCell& cells) {
  check(batch);
  begin(dt, batch[0].cells(), cells);
  if (statuses_.empty()) return;
  step_factors(dt, batch);
  check_ranks(batch);
  give_back(batch);
  holds_result_ = true;
  end(cells);
}

void CollisionStep::step(double dt, const std::vector<DenseDistributions>& batch,
                         const PerCell& cells) {
  check(batch);
  begin(dt, static_cast<Index>(batch[0].values.extent(0)), cells);
  if (statuses_.empty()) return;
  // Compressing alone costs more than the sweeps, at any rank.
  plasma_.landau ? step_compressed(dt, batch) : sweep(dt, batch);
  end(cells);
}

void CollisionStep::check(const Batch& batch) const {
  if (length(batch) != plasma_.size())
    throw InputError("distributions needs one entry for each species");
  for (Index s = 0; s < plasma_.size(); ++s) {
    if (batch[s].is_consistent() && batch[s].rows() == rows_of(plasma_.species[s].grids) &&
        batch[s].cells() == batch[0].cells())
      continue;
    throw InputError("the Views of species " + std::to_string(s) + " must be " +
                     (plasma_.axes() == 2
                          ? "n1 x width x cells, width x cells and n2 x width x cells"
                          : "n x width x cells for each axis, and the three widths x cells") +
                     ", with the same cells for all species");
  }
}

void CollisionStep::check(const std::vector<DenseDistributions>& batch) const {
  if (length(batch) != plasma_.size())
    throw InputError("distributions needs one entry for each species");
  for (Index s = 0; s < plasma_.size(); ++s) {
    const auto& f = batch[s].values;
    const PerAxis<Index> n = rows_of(plasma_.species[s].grids);
    const std::string name = "the View of species " + std::to_string(s);
    const auto extent = [&](int axis) { return static_cast<Index>(f.extent(axis)); };
    if (f.extent(0) != batch[0].values.extent(0) || extent(1) != n[0] || extent(2) != n[1]) {
      throw InputError(name + " must be cells x " + std::to_string(n[0]) + " x " +
                       std::to_string(n[1]) + ", with the same cells for all species");
    }
    if (f.size() == 0) continue;
    bool overlaps = f.data() == nullptr || f.span() < f.size();
    for (Index other = 0; other < s; ++other) overlaps |= batch[other].values.data() == f.data();
    if (overlaps) throw InputError(name + " needs memory of its own for each entry");
  }
}

void CollisionStep::begin(double dt, Index all, const PerCell& cells) {
  check_time_step(dt);
  if (cells.strength.size() > 0 && length(cells.strength) != all)
    throw InputError("strength needs one entry for each cell, or none");
  if (cells.status.size() > 0 && length(cells.status) != all)
    throw InputError("status needs one entry for each cell, or none");
  takes_statuses_ = cells.status.size() > 0;
  in_hand_ = {0, all};
  statuses_.assign(all, CellStatus::stepped);
  strengths_.assign(all, 1);
  if (cells.strength.size() == 0) return;
  const Kokkos::View<double*, Kokkos::HostSpace> on_host(strengths_.data(), all);
  Kokkos::deep_copy(exec_, on_host, cells.strength);
  exec_.fence();
  for (Index cell = 0; cell < all; ++cell) {
    double& strength = strengths_[cell];
    if (!(strength >= 0 && strength * dt < infinity)) {
      set_aside(
          cell, CellStatus::bad_data,
          "the strength of cell " + std::to_string(cell) + " must be finite, and not negative");
    }
    if (!is_well(cell) || strength == 0) strength = 1e-60;  // the electric field is divided by it
  }
}

void CollisionStep::end(const PerCell& cells) {
  last_step_ = stepper_->info();
  if (takes_statuses_) {
    const Kokkos::View<CellStatus*, Kokkos::HostSpace> on_host(statuses_.data(), statuses_.size());
    Kokkos::deep_copy(exec_, cells.status, on_host);
  }
  exec_.fence();
}

void CollisionStep::step_factors(double dt, Batch& batch) {
  for (;; stepper_.reset()) {
    prepare(settings_.method, count());
    for (int s = 0; s < plasma_.size(); ++s) batch[s].root_weights = model_->root_weights(s);
    take(batch);
    try {
      advance(dt);
      break;
    } catch (const StepFailure& /*refined*/) {
    }
  }
  check_walls(static_cast<LowRankStepper&>(*stepper_).measure_walls());
}

void CollisionStep::sweep(double dt, const std::vector<DenseDistributions>& batch) {
  const Index cells = length(statuses_), group = cells_at_once(batch);
  prepare(Method::dense_split, group);
  auto& stepper = static_cast<DenseStepper&>(*stepper_);
  std::vector<DenseStepper::Given> given;
  for (Index s = 0; s < plasma_.size(); ++s)
    given.push_back({strided(batch[s]), plasma_.species[s].grids[1], plasma_.species[s].fixed});
  stepper.borrow(given, cells);
  for (Index first = 0; first < cells; first += group) {
    in_hand_ = {first, std::min(first + group, cells)};
    const Measurement* measured = stepper.take(in_hand_);
    try {
      start(measured);
      advance(dt);
      check_walls(scheduler().measurements.read());
    } catch (...) {
      stepper.undo({0, in_hand_.last});
      throw;
    }
    for (Index cell = 0; cell < count(); ++cell) {
      if (!is_well(cell)) stepper.undo({first + cell, first + cell + 1});
    }
  }
}

/// On a CPU, as many as stay in cache with two copies. Interleaved cells go by whole cache lines.
Index CollisionStep::cells_at_once(const std::vector<DenseDistributions>& batch) const {
  constexpr Index entries_of_core = 1 << 15;
  const Device device(exec_);
  Index entries = 0;
  for (const DenseDistributions& f : batch) entries += length(f.values) / length(statuses_);
  const Index line = batch[0].values.stride(0) == 1 ? simd_lanes : 1,
              wanted = device.cores * std::clamp<Index>(entries_of_core / entries, 1, 16);
  return device.is_cpu() ? std::min(length(statuses_), divide_up(wanted, line) * line)
                         : length(statuses_);
}

/// f gains the change of its compressed form. What that form leaves out stays, with its moments.
void CollisionStep::step_compressed(double dt, const std::vector<DenseDistributions>& batch) {
  const Device device(exec_);
  std::vector<Distributions> before, after;
  Batch factors;
  for (const DenseDistributions& dense : batch) {
    before.push_back(compress_cells(device, dense, settings_.accuracy.truncation, 0));
    factors.push_back(natural_cells(before.back()));
  }
  step_factors(dt, factors);
  int rank = 1;
  for (Index field = 0; field < scheduler().layout.fields(); ++field)
    rank = std::max(rank, scheduler().widths.read()[field].ranks[0]);
  for (NaturalFactors& own : factors) {
    after.push_back(allocate_distributions(own.rows()[0], own.rows()[1], rank, own.cells()));
    const Block root_weights = own.root_weights;
    own = natural_cells(after.back());
    own.root_weights = root_weights;
  }
  give_back(factors);
  for (Index s = 0; s < plasma_.size(); ++s) {
    if (plasma_.species[s].fixed) continue;
    expand_cells(device, before[s], -1, true, batch[s], scheduler().cells.view());
    expand_cells(device, after[s], 1, true, batch[s], scheduler().cells.view());
  }
}

void CollisionStep::prepare(Method method, Index cells) {
  if (stepper_ && scheduler().layout.cells == cells && scheduler().work().settings.method == method)
    return;
  stepper_.reset();
  model_.reset();
  holds_result_ = false;
  std::vector<PerAxis<Index>> rows;
  for (const PlasmaSpecies& own : plasma_.species) rows.push_back(rows_of(own.grids));
  const Layout layout =
      plan_layout({}, method, cells, rows, 0, false, 1, landau_bytes(plasma_, cells));
  const Device device(exec_, layout.kernels.shape);
  model_ = plasma_.landau ? make_landau(device, layout, tableau_, plasma_)
                          : make_lenard_bernstein(device, layout, tableau_, plasma_, true);
  changed_.emplace(exec_, "kari::collisions::changed", cells);
  SolverSettings settings = settings_;
  settings.method = method;
  if (method == Method::dense_split) {
    stepper_ = std::make_unique<DenseStepper>(exec_, layout, *model_, tableau_, settings);
  } else {
    stepper_ = std::make_unique<LowRankStepper>(exec_, layout, *model_, tableau_, settings);
  }
}

void CollisionStep::take(const Batch& batch) {
  stepper_->on_failure = [this](const StepFailure& failure) {
    set_aside(failure.field / plasma_.size(), CellStatus::bad_data,
              describe(failure.field) + " holds a NaN, or overflows");
  };
  if (mask_unchanged(batch)) {
    for (int s = 0; s < plasma_.size(); ++s) import_fields(*stepper_, s, batch[s]);
    stepper_->orthonormalize();
  }
  start(stepper_->measure(false));
}

/// A cell that still holds the last call's result keeps its bases and their spare columns. This
/// masks those, and returns whether any other is left.
bool CollisionStep::mask_unchanged(const Batch& batch) {
  const bool compares = std::exchange(holds_result_, false);
  // A cell that was set aside is masked still.
  CellProgress* cells = scheduler().cells.write();
  for (Index cell = 0; cell < count(); ++cell)
    changed_->write()[cell] = !compares || cells[cell].masked;
  if (compares) {
    changed_->modify_device();
    for (int s = 0; s < plasma_.size(); ++s)
      mark_changed(scheduler(), s, batch[s], changed_->view());
  }
  const int* changed = changed_->read();
  cells = scheduler().cells.write();
  for (Index cell = 0; cell < count(); ++cell) cells[cell].masked = changed[cell] == 0;
  return std::find(changed, changed + count(), 1) != changed + count();
}

void CollisionStep::start(const Measurement* measured) {
  double* states = scheduler().states.write();
  CellProgress* cells = scheduler().cells.write();
  for (Index cell = 0; cell < count(); ++cell, measured += plasma_.size()) {
    cells[cell].pace = strengths_[in_hand_.first + cell];
    for (Index s = 0; s < plasma_.size(); ++s) {
      if (is_finite(measured[s].moments[0] + measured[s].moments[1])) continue;
      set_aside(cell, CellStatus::bad_data,
                describe(cell * plasma_.size() + s) + " holds a NaN, or overflows");
    }
    if (!is_well(cell)) continue;
    try {
      model_->start(measured, states + cell * model_->equation.state_size);
    } catch (const InputError& error) {
      set_aside(cell, CellStatus::bad_data, name_of_cell(cell) + ": " + error.what());
    }
    if (plasma_.law == FrequencyLaw::constant && is_well(cell)) check_balance(cell, measured);
  }
}

void CollisionStep::check_balance(Index cell, const Measurement* measured) {
  CellState state;
  for (Index s = 0; s < plasma_.size(); ++s) state.push_back({{measured[s].moments[0]}});
  const Plasma::Imbalance worst = plasma_.worst_imbalance(state);
  if (worst.excess <= Plasma::Imbalance::tolerated) return;
  set_aside(cell, CellStatus::bad_data,
            "the frequencies do not conserve momentum in " + name_of_cell(cell) +
                ": m_a n_a nu_ab must equal m_b n_b nu_ba for species " +
                std::to_string(worst.larger) + " and " + std::to_string(worst.smaller));
}

/// Throws StepFailure only once it has refined the Landau operator's fit.
void CollisionStep::advance(double dt) {
  stepper_->on_failure = [this](const StepFailure& failure) {
    if (failure.remedy == Remedy::finer_fit && refine_fit(failure.field % plasma_.size()))
      throw StepFailure(failure);
    set_aside(failure.field / plasma_.size(),
              failure.remedy == Remedy::wider_domain ? CellStatus::at_edge : CellStatus::not_solved,
              describe(failure.field) + ": " + failure.what());
  };
  std::vector<bool> mask(scheduler().layout.cells);
  for (Index cell = 0; cell < length(mask); ++cell) mask[cell] = is_well(cell);
  stepper_->step(dt, mask, plasma_.landau);
  ++calls_;
  stepper_->renew_bases([&](Index cell) { return is_well(cell) ? calls_ : 0; });
}

/// To the drifts and the least thermal speed of all cells, or if that is no finer, by half.
bool CollisionStep::refine_fit(Index species) {
  LandauFit& fit = plasma_.species[species].fit;
  if (!fit.can_refine()) return false;
  LandauFit found{fit.finest_speed, infinity, -infinity, fit.refinements};
  for (Index cell = 0; cell < length(statuses_); ++cell) {
    if (!is_well(cell)) continue;
    const Fluid fluid = plasma_.fluid(
        species, scheduler().measurements.read()[cell * plasma_.size() + species].moments);
    found.finest_speed =
        std::min(found.finest_speed, std::sqrt(fluid.temperature / plasma_.species[species].mass));
    found.lo = std::min(found.lo, fluid.drift[0]);
    found.hi = std::max(found.hi, fluid.drift[0]);
  }
  if (found.finest_speed > fit.finest_speed / 2) ++found.refinements;
  fit = found;
  return true;
}

void CollisionStep::check_walls(const Measurement* measured) {
  for (Index field = 0; field < scheduler().layout.fields(); ++field) {
    if (!is_well(field / plasma_.size()) || measured[field].fit.worst_wall() <= most_at_wall)
      continue;
    set_aside(
        field / plasma_.size(), CellStatus::at_edge,
        describe(field) + " has over 1% of its peak at the edge of its domain: widen its axes");
  }
}

void CollisionStep::check_ranks(const Batch& batch) {
  for (Index field = 0; field < scheduler().layout.fields(); ++field) {
    const PerAxis<int> widths = batch[field % plasma_.size()].widths();
    for (int axis = 0; axis < widths.size() && is_well(field / plasma_.size()); ++axis) {
      const int rank = scheduler().widths.read()[field].ranks[axis];
      if (rank <= widths[axis]) continue;
      set_aside(field / plasma_.size(), CellStatus::rank_too_high,
                describe(field) + " needs rank " + std::to_string(rank) + ", and its Views are " +
                    std::to_string(widths[axis]) +
                    " wide: widen them, or raise options.truncation");
    }
  }
}

void CollisionStep::give_back(const Batch& batch) {
  CellProgress* cells = scheduler().cells.write();
  for (Index cell = 0; cell < length(statuses_); ++cell) cells[cell].masked = !is_well(cell);
  for (int s = 0; s < plasma_.size(); ++s) export_fields(scheduler(), s, batch[s]);
}

void CollisionStep::set_aside(Index cell, CellStatus status, const std::string& cause) {
  if (!takes_statuses_ && status == CellStatus::bad_data) throw InputError(cause);
  if (!takes_statuses_) throw SolveError(cause);
  if (is_well(cell)) statuses_[in_hand_.first + cell] = status;
}

std::string CollisionStep::describe(Index field) const {
  return "species " + std::to_string(field % plasma_.size()) + " in " +
         name_of_cell(field / plasma_.size());
}

}  // namespace kari::detail
