#include "app/output/checkpoint.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "app/files/shared_file.hpp"
#include "app/output/identity.hpp"
#include "app/output/migrate.hpp"
#include "app/output/report.hpp"
#include "app/simulation/first_grids.hpp"
#include "app/simulation/record.hpp"

namespace kari::app {
namespace {

Json save_progress(const Simulation& simulation, const Json& snapshots) {
  const History& history = simulation.history;
  const Timing& timing = simulation.timing;
  std::vector<int> refinements(simulation.fields());
  for (Index s = 0; simulation.deck.is_landau() && s < simulation.fields(); ++s)
    refinements[s] = simulation.deck.plasma()->species[s].fit.refinements;
  return {{"initial", history.initial.values},
          {"scales", history.initial.scales},
          {"drifts", {history.mass_drift, history.momentum_drift, history.energy_drift}},
          {"solve_seconds", timing.solve},
          {"phase_seconds", timing.phases},
          {"false_heat", history.false_heat},
          {"grids", grids_record(simulation.deck.grids())},
          {"refinements", refinements},
          {"within_step", simulation.within_step},
          {"snapshots", snapshots}};
}

/// How a checkpoint's records are to be read.
struct RecordForm {
  Grids grids;
  bool within_step = false;
};

Grids read_grids(const hdf5::File& file, const Json& saved, const Deck& deck) {
  Grids grids = deck.grids();
  for (Index f = 0; f < length(grids); ++f) {
    for (int axis = 0; axis < deck.axes(); ++axis) {
      const Json &own = saved.at(f), &domain = own.at("domain").at(axis);
      const Grid given = grids[f][axis];
      const Grid& grid =
          grids[f][axis] = {own.at("n").at(axis), domain.at(0), domain.at(1), given.radial};
      if (grid.n < 3 || grid.n > limit::rows || !grid.workable() || (grid.radial && grid.lo != 0) ||
          (deck.plasma() == nullptr && (grid.lo != given.lo || grid.hi != given.hi)))
        file.refuse("its grids are malformed");
    }
  }
  return grids;
}

RecordForm restore_progress(const hdf5::File& file, Simulation& simulation, Json& snapshots) {
  History& history = simulation.history;
  RecordForm form;
  try {
    Json saved = Json::parse(file.text("/state/progress"));
    migrate_progress(saved, Json::parse(file.text("/state/deck")), simulation.deck);
    form = {read_grids(file, saved.at("grids"), simulation.deck), saved.at("within_step")};
    saved.at("initial").get_to(history.initial.values);
    saved.at("scales").get_to(history.initial.scales);
    saved.at("drifts").at(0).get_to(history.mass_drift);
    saved.at("drifts").at(1).get_to(history.momentum_drift);
    saved.at("drifts").at(2).get_to(history.energy_drift);
    simulation.timing.busy = saved.at("solve_seconds").get_to(simulation.timing.solve);
    saved.at("phase_seconds").get_to(simulation.timing.phases);
    saved.at("false_heat").get_to(history.false_heat);
    for (Index s = 0; simulation.deck.is_landau() && s < simulation.fields(); ++s) {
      LandauFit& fit = std::get<Plasma>(simulation.deck.physics).species[s].fit;
      if (fit.can_refine())
        fit.refinements =
            std::clamp<int>(saved.at("refinements").at(s), 0, LandauFit::most_refinements);
    }
    snapshots = saved.at("snapshots").get<Json::array_t>();
    for (const Json& entry : snapshots) {
      if (!entry.at("file").is_string() || !entry.at("time").is_number()) {
        file.refuse("its list of snapshots is malformed");
      }
    }
  } catch (const Json::exception& error) {
    file.refuse(error.what());
  }
  const double step = file.number("step");
  history.time = file.number("time");
  const Index quantities = simulation.fields() + simulation.deck.axes() + 1;
  if (length(history.initial.values) != quantities ||
      length(history.initial.scales) != quantities ||
      length(history.false_heat) != simulation.fields() ||
      !(step >= 0 && step <= limit::steps && history.time >= 0)) {
    file.refuse("its progress is malformed");
  }
  history.step = static_cast<Index>(step);
  if (simulation.session.world.root())
    history.csv = migrate_history(file.text("/state/history"), history_header(simulation.deck));
  return form;
}

void restore_cells(const hdf5::File& file, const Grids& grids, Simulation& simulation) {
  const hdf5::Array records = file.array("/state/records");
  const auto offsets =
      file.array("/state/offsets").read({simulation.own.first}, {simulation.cells() + 1});
  for (Index cell = 0; cell < simulation.cells(); ++cell) {
    if (!(offsets[cell] >= 0 && offsets[cell] < offsets[cell + 1] && offsets[cell + 1] < 0x1p53)) {
      file.refuse("its offsets are out of order");
    }
    const auto first = static_cast<Index>(offsets[cell]),
               last = static_cast<Index>(offsets[cell + 1]);
    const std::vector<double> record = records.read({first}, {last - first});
    try {
      simulation.restore(cell, record, grids);
    } catch (const InputError& error) {
      file.refuse(error.what());
    }
    if (const double time = simulation.clock(cell).time; time > simulation.deck.end) {
      throw InputError(fmt::format("{} is at t = {}, past time.end = {}", file.name(), time,
                                   simulation.deck.end));
    }
  }
}

CellReader cell_reader(Simulation& simulation, const Path& path, const RecordForm& form) {
  return [&simulation, path, form] {
    simulation.rebuild();
    simulation.within_step = form.within_step;
    simulation.session.world.together(
        [&] { restore_cells(hdf5::File::open(path), form.grids, simulation); });
  };
}

}  // namespace

CellReader write_checkpoint(Simulation& simulation, const Json& snapshots, const Path& path) {
  const World& world = simulation.session.world;
  const Index cells = simulation.cells();
  std::vector<double> ends = {0};  // of this rank's records
  world.together([&] {
    for (Index cell = 0; cell < cells; ++cell) {
      ends.push_back(ends.back() + static_cast<double>(simulation.saved_size(cell)));
    }
  });
  std::vector<Index> before = {static_cast<Index>(ends.back())};
  const Index own = before[0], total = world.scan(before)[0],
              count = simulation.deck.cells.count + 1;
  for (double& end : ends) end += static_cast<double>(before[0]);

  SharedFile file(world, path, simulation.history.time, simulation.history.step,
                  [&](hdf5::File& empty) {
                    constexpr Index chunk = Index{1} << 14;
                    empty.add_array("/state/records", {total}, {std::min(total, chunk)});
                    empty.add_array("/state/offsets", {count}, {std::min(count, chunk)},
                                    hdf5::Element::integer);
                    empty.add_text("/state/deck", identity(simulation.deck));
                    empty.add_text("/state/progress", save_progress(simulation, snapshots).dump());
                    empty.add_text("/state/history", simulation.history.csv);
                  });
  file.write("/state/offsets", {simulation.own.first + 1}, {cells}, ends.data() + 1);
  in_pieces(world, cells, own / std::max<Index>(1, cells), [&](Range piece) {
    std::vector<double> records;
    world.together([&] { records = simulation.save(piece); });
    file.write("/state/records", {static_cast<Index>(ends[piece.first])}, {length(records)},
               records.data());
  });
  file.commit();
  return cell_reader(simulation, path, {simulation.deck.grids(), simulation.within_step});
}

CellReader read_checkpoint(Simulation& simulation, Json& snapshots, const Path& path) {
  RecordForm form;
  simulation.session.world.together([&] {
    const auto file = hdf5::File::open(path);
    check_version(file);
    if (!file.has("/state")) throw InputError(path.string() + " is not a checkpoint");
    check_same_problem(file.text("/state/deck"), path, simulation.deck);
    form = restore_progress(file, simulation, snapshots);
  });
  simulation.change_grids(covering_deck(form.grids, simulation.deck));
  CellReader read_cells = cell_reader(simulation, path, form);
  read_cells();
  return read_cells;
}

}  // namespace kari::app
