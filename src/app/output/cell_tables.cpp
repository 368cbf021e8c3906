#include "app/output/cell_tables.hpp"

#include "app/files/whole_file.hpp"
#include "app/simulation/record.hpp"

namespace kari::app {
namespace {

std::string finish_row(std::string row, const std::vector<double>& values) {
  for (const double value : values) row += std::isnan(value) ? "," : fmt::format(",{}", value);
  return row + '\n';
}

/// ∫ w₁ |w|² f / 2, where w is the velocity less the drift.
double heat_flux(Factors field, const PerAxis<Grid>& grids, const Components& drift) {
  for (int axis = 0; axis < 2; ++axis) {
    const Grid& grid = grids[axis];
    Matrix weights(grid.n, 4);
    for (Index i = 0; i < grid.n; ++i) {
      weights(i, 0) = grid.spacing() * square(grid.root_weight(i));
      for (int power = 1; power < 4; ++power)
        weights(i, power) = weights(i, power - 1) * (grid.center(i) - drift[axis]);
    }
    field.vectors[axis] = transpose_times(weights, field.vectors[axis]);
  }
  const Tensor sums = field.dense();
  return (sums(3, 0) + sums(1, 2)) / 2;
}

}  // namespace

void write_cell_results(const Simulation& simulation, const Outcome& outcome, const Path& path) {
  const World& world = simulation.session.world;
  const Index fields = simulation.fields();
  const bool plasma = simulation.deck.plasma() != nullptr;
  std::optional<WholeFile> file;
  world.on_root([&] {
    file.emplace(path).append(fmt::format(
        "cell,field,rank,max_basis,max_iterations,steps,rejected_steps,l1_error,mass{}\n",
        fluid_columns(simulation.deck)));
  });
  const auto pack = [&](Index i) {
    const Observables& seen = outcome.samples[i].observed;
    const Clock& clock = simulation.clock(i / fields);
    RecordWriter row;
    row.put(outcome.samples[i].rank, simulation.peaks[i].basis, simulation.peaks[i].iterations,
            clock.steps, clock.rejected, outcome.errors[i].relative(), seen.mass);
    for (int axis = 0; plasma && axis < simulation.deck.axes(); ++axis)
      row.put(seen.momentum[axis]);
    if (plasma) row.put(seen.energy, seen.temperature);
    return std::move(row.values);
  };
  Index written = 0;
  world.funnel(length(outcome.samples), pack, [&](const World::Record& row) {
    const std::string name = csv_text(simulation.deck.fields[written % fields].name);
    file->append(finish_row(fmt::format("{},{}", written / fields, name), row));
    ++written;
  });
  world.on_root([&] { file->commit(); });
}

void write_profiles(const Simulation& simulation, const Outcome& outcome, const Path& path) {
  const World& world = simulation.session.world;
  const Index fields = simulation.fields();
  std::optional<WholeFile> file;
  const Plasma& plasma = *simulation.deck.plasma();
  const Grid& line = plasma.space->grid;
  world.on_root([&] {
    file.emplace(path).append(fmt::format("x,species,density,drift,temperature,heat_flux{}\n",
                                          plasma.space->poisson ? ",potential" : ""));
  });
  std::vector<Factors> held;
  const auto pack = [&](Index i) {
    if (i % fields == 0) held = simulation.solver().fields({i / fields, i / fields + 1});
    const Observables& seen = outcome.samples[i].observed;
    const PlasmaSpecies& species = plasma.species[i % fields];
    const Components drift = {seen.momentum[0] / seen.mass, seen.momentum[1] / seen.mass};
    return World::Record{
        seen.density,
        drift[0],
        seen.temperature,
        species.mass * plasma.mass_unit() * heat_flux(held[i % fields], species.grids, drift),
        seen.electric[0],
        seen.electric[1]};
  };
  Index written = 0;
  double below = 0;  // the potential at the cell's lower face
  world.funnel(length(outcome.samples), pack, [&](const World::Record& row) {
    const std::string name = csv_text(simulation.deck.fields[written % fields].name);
    std::vector<double> values(row.begin(), row.begin() + 4);
    if (plasma.space->poisson) values.push_back(below - line.spacing() * (3 * row[4] + row[5]) / 8);
    file->append(finish_row(fmt::format("{},{}", line.center(written / fields), name), values));
    if (++written % fields == 0) below -= line.spacing() * (row[4] + row[5]) / 2;
  });
  world.on_root([&] { file->commit(); });
}

void write_cell_states(const Simulation& simulation, const Path& path) {
  const Cells& cells = simulation.deck.cells;
  simulation.session.world.on_root([&] {
    WholeFile file(path);
    std::string header = "cell";
    for (const std::string& name : cells.all_columns()) header += "," + csv_text(name);
    file.append(header + '\n');
    for (Index cell = 0; cell < cells.count; ++cell)
      file.append(finish_row(std::to_string(cell), cells.row(cell)));
    file.commit();
  });
}

}  // namespace kari::app
