#include "kari/models/collisions/plasma_model.hpp"

#include <cstring>

#include "kari/device/copies.hpp"
#include "kari/models/collisions/forces.hpp"

namespace kari::detail {
namespace {

/// Density, energy and the fluxes.
MomentTerms moment_terms(const PerAxis<Grid>& grids) {
  const auto only = [](int axis, int column) {
    MomentTerms::Columns columns = {};
    columns[axis] = column;
    return columns;
  };
  MomentTerms terms;
  terms.add(0, {});
  for (int axis = 0; axis < grids.size(); ++axis) terms.add(1, only(axis, 1));
  for (int axis = 0; axis < grids.size(); ++axis) {
    if (!grids[axis].radial) terms.add(2 + axis, only(axis, 2));
  }
  return terms;
}

}  // namespace

/// The flux through a face is weighted by its radius, and the unknowns by the root of theirs.
Matrix radial_geometry(const Grid& grid) {
  Matrix geometry(grid.n, radial_columns);
  for (Index i = 0; i < grid.n; ++i) geometry(i, root_weight) = grid.root_weight(i);
  for (Index i = 0; i + 1 < grid.n; ++i) {
    const double inner = grid.center(i), outer = grid.center(i + 1), face = grid.face(i);
    const double mean = std::sqrt(inner * outer), scale = face / mean;
    geometry(i, face_scale) = scale;
    geometry(i, gain_from_above) = -scale * grid.spacing() / (inner + mean);
    geometry(i + 1, gain_from_below) = scale * grid.spacing() / (outer + mean);
  }
  return geometry;
}

PlasmaTable PlasmaTable::of(const Device& device, const Plasma& plasma) {
  Mirrored<PlasmaTable::Species> species(device.exec, "kari::collisions::species", plasma.size());
  Matrix strengths(plasma.size(), plasma.size());
  for (Index s = 0; s < plasma.size(); ++s) {
    const PlasmaSpecies& own = plasma.species[s];
    species.write()[s] = {own.mass,
                          own.charge,
                          own.grids,
                          own.fixed,
                          plasma.mobility(s),
                          own.openings.absorbs,
                          own.openings.prescription.has_value()};
    for (Index b = 0; b < plasma.size(); ++b) strengths(s, b) = plasma.strength(s, b);
  }
  species.modify_device();
  const auto by_pair = [&](const char* label, const Matrix& values) {
    Array<double**> view(std::string(label), plasma.size(), plasma.size());
    upload_plain(device, values, view);
    device.exec.fence();
    return view;
  };
  std::array<bool, max_axes + 1> kept = {};
  for (int i = 0; i < plasma.axes(); ++i) {
    const Forces& forces = plasma.forces;
    kept[i] = plasma.closed() && !plasma.is_open() && forces.electric[i] == 0 &&
              forces.turn(i, (i + 1) % 3) == 0 && forces.turn(i, (i + 2) % 3) == 0;
  }
  kept[plasma.axes()] = plasma.keeps_energy() && !plasma.is_open();
  return {species.view(),
          by_pair("kari::collisions::frequencies", plasma.frequencies),
          by_pair("kari::collisions::strengths", strengths),
          plasma.law,
          plasma.axisymmetric,
          plasma.nrl_logs,
          plasma.axes(),
          plasma.forces,
          kept,
          plasma.closed() && !plasma.is_open() && !plasma.forces.any()};
}

PlasmaModel::PlasmaModel(const Device& device, const Layout& layout, const Tableau& tableau,
                         Plasma plasma, bool conserve, Index first_cell)
    : plasma_(std::move(plasma)),
      table_(PlasmaTable::of(device, plasma_)),
      tableau_(tableau),
      electric_(device.exec, "kari::collisions::electric",
                plasma_.forces_vary() ? tableau.stages * layout.cells : 0) {
  if (plasma_.forces_vary())
    table_.electric =
        Unmanaged<const Components**>(electric_.view().data(), tableau.stages, layout.cells);
  const int species = layout.species();
  equation.state_size = CollisionState::size(species, layout.axes()) + (plasma_.landau ? 1 : 0);
  if (plasma_.is_open()) {
    table_.supply = supply_.emplace(device, layout, tableau.stages, plasma_, first_cell).supply();
    table_.supply.ledger =
        std::exchange(equation.state_size, equation.state_size + species * Ledger::size);
    equation.source = supply_->source();
    equation.scratch_columns = static_cast<int>(table_.supply.weighed[0].extent(1));
  }
  const OperatorTable operators =
      plasma_.landau ? OperatorTable::separable(1)
                     : ForceOperators::table_for(tableau.stages, plasma_.forces.turns(),
                                                 table_.supply.products);
  for (int axis = 0; axis < layout.axes(); ++axis) {
    const bool radial = plasma_.species[0].grids[axis].radial;
    const int powers = radial ? 2 : 3;
    Index stride = 0;
    for (const auto& rows : layout.rows)
      stride = std::max(stride, device.row_order(rows[axis]).stride());
    AxisEquation& own = equation.axes[axis] = {
        allocate_panels("kari::collisions::operators", stride,
                        Operator::column_count * operators.size(), layout.scratch_slots()),
        operators,
        allocate_panels("kari::collisions::modes", stride, conserve ? powers : 0,
                        layout.scratch_slots()),
        allocate_panels("kari::collisions::weights", stride, powers, species)};
    own.has_lower_wall = !radial;
    own.has_gain = radial || plasma_.forces.any() || plasma_.is_open();
    Kokkos::deep_copy(device.exec, own.operators, 0.0);
    if (radial)
      radial_ = allocate_panels("kari::collisions::radial", stride, radial_columns, species);
    for (int s = 0; s < species; ++s) {
      const Grid& grid = plasma_.species[s].grids[axis];
      upload(device, moment_weights(grid), panel(own.weights, s));
      if (radial) upload(device, radial_geometry(grid), panel(radial_, s));
    }
  }
  equation.assembled = true;
  equation.oscillates = plasma_.forces.any();
  equation.moments = moment_terms(plasma_.species[0].grids);
  equation.conserve = conserve;
}

void PlasmaModel::evaluate(Mirrored<CellProgress>& cells, const Attempt& attempt) {
  if (!plasma_.forces_vary() && !supply_) return;
  for (Index cell = 0; cell < length(cells.view()); ++cell) {
    if (!cells.read()[cell].due(attempt)) continue;
    Clock& clock = cells.write()[cell].clock;
    clock.horizon = plasma_.furthest_step(clock.time);
    const double end = clock.next_time(attempt.control, attempt.until),
                 fixed = attempt.control.fixed();
    if (supply_) {
      supply_->set_sources(cell, plasma_.sources_at_stages(tableau_, clock.time, end, fixed));
      supply_->set_backgrounds(cell, tableau_, clock.time, end);
    }
    if (!plasma_.forces_vary()) continue;
    PerStage<Components> fields = plasma_.electric_at_stages(tableau_, clock.time, end, fixed);
    for (Components& field : fields) {
      for (double& component : field) component /= cells.read()[cell].pace;
    }
    std::copy_n(fields.begin(), tableau_.stages, electric_.write() + cell * tableau_.stages);
  }
  electric_.sync_device();
  if (supply_) supply_->sync();
}

void PlasmaModel::set_electric(const Components& field) {
  if (!plasma_.forces_vary()) return;
  std::fill_n(electric_.write(), length(electric_.view()), field);
  electric_.sync_device();
}

Block PlasmaModel::root_weights(int species) const {
  return plasma_.axisymmetric ? root_weights_in(panel(radial_, species)) : Block();
}

Observables PlasmaModel::observe(int species, const Measurement& measured) const {
  const MomentValues& values = measured.moments;
  const double held = plasma_.species[species].mass, m = held * plasma_.mass_unit();
  const Fluid fluid = plasma_.fluid(species, values);
  Observables result;
  result.mass = result.mass_scale = m * values[0];
  result.energy = m * values[1];
  result.momentum = {m * values[2], m * values[3], m * values[4]};
  result.density = fluid.density;
  result.temperature = fluid.temperature;
  result.momentum_scale = result.mass * std::sqrt(std::abs(fluid.temperature) / held);
  return result;
}

void PlasmaModel::read_ledger(int species, const double* state, Observables& observed) const {
  if (!supply_) return;
  Ledger ledger;
  std::memcpy(&ledger, state + table_.supply.ledger + Index{species} * Ledger::size, sizeof ledger);
  const double m = plasma_.species[species].mass * plasma_.mass_unit();
  const auto net = [&](int moment) { return m * (ledger.gained[moment] - ledger.lost[moment]); };
  observed.gained = ledger.gained[0];
  observed.lost = ledger.lost[0];
  observed.mass_supplied = net(0);
  observed.energy_supplied = net(1);
  observed.momentum_supplied = {net(2), net(3), net(4)};
  observed.energy_passed = m * (ledger.gained[1] + ledger.lost[1]);
}

void PlasmaModel::start(const Measurement* measured, double* state) const {
  const CollisionState cell{state, plasma_.axes()};
  Invariants total = {};
  for (int s = 0; s < plasma_.size(); ++s) {
    const PlasmaSpecies& species = plasma_.species[s];
    const Fluid fluid = plasma_.fluid(s, measured[s].moments);
    const double coldest = 1e-10 * species.mass * square(species.grids[0].spacing());
    if (!(fluid.density > 0 && fluid.temperature > coldest && std::isfinite(fluid.temperature))) {
      throw InputError("species '" + species.name +
                       "' has no positive density and temperature on its grid: it lies outside the "
                       "domain or between two grid points");
    }
    cell.set(s, fluid);
    const double mass = species.mass * fluid.density;
    for (int axis = 0; axis < cell.axes; ++axis) total[axis] += mass * fluid.drift[axis];
    total[cell.axes] += mass * collision_law::specific_energy(plasma_, s, fluid);
  }
  cell.set(total);
}

}  // namespace kari::detail
