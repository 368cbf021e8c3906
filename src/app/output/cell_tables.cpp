#include "app/output/cell_tables.hpp"

#include "app/files/whole_file.hpp"
#include "app/simulation/record.hpp"

namespace kari::app {
namespace {

std::string finish_row(std::string row, const std::vector<double>& values) {
  for (const double value : values) row += std::isnan(value) ? "," : fmt::format(",{}", value);
  return row + '\n';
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
  world.on_root([&] { file.emplace(path).append("x,species,density,drift,temperature\n"); });
  const auto pack = [&](Index i) {
    const Observables& seen = outcome.samples[i].observed;
    return World::Record{seen.density, seen.momentum[0] / seen.mass, seen.temperature};
  };
  Index written = 0;
  world.funnel(length(outcome.samples), pack, [&](const World::Record& row) {
    const std::string name = csv_text(simulation.deck.fields[written % fields].name);
    file->append(finish_row(
        fmt::format("{},{}", simulation.deck.cells.line->center(written / fields), name), row));
    ++written;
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
