#include "app/input/expression.hpp"
#include "app/input/model_decks.hpp"
#include "app/input/openings_deck.hpp"

#include <algorithm>

namespace kari::app {
namespace {

std::string read_name(const Entry& entry, const std::vector<DeckField>& earlier) {
  std::string name = entry.text();
  const auto control = [](unsigned char c) { return c < ' '; };
  if (trim(name).empty() || length(name) > limit::name_bytes || as_utf8(name) != name ||
      std::any_of(name.begin(), name.end(), control)) {
    entry.refuse(fmt::format("must be 1 to {} bytes of UTF-8, without control characters",
                             limit::name_bytes));
  }
  for (const DeckField& field : earlier) {
    if (lower(field.name) == lower(name)) entry.refuse("repeats the name " + quote(field.name));
  }
  return name;
}

/// Of the next species. Along a line, each number may be a formula in x.
Mixture read_maxwellians(const Entry& list, Cells& cells) {
  Mixture mixture;
  for (const Entry& entry : list.list(limit::terms)) {
    entry.table({"density", "drift", "temperature"});
    const auto read = [&](const Entry& own, int number, Bounds bounds,
                          std::optional<double> fallback) {
      if (!cells.line || (cells.axisymmetric && number == 2)) return own.number(bounds, fallback);
      return cells.vary(length(cells.base), length(mixture), number,
                        read_profile(own, "x", bounds, fallback));
    };
    const int axes = cells.axes;
    Gaussian gaussian{read(entry["density"], 0, positive, {})};
    for (int axis = 0; axis < axes; ++axis) {
      gaussian.center[axis] = read(entry["drift"].components(axes)[axis], 1 + axis, any_number, 0);
      gaussian.shape[axis] =
          read(entry["temperature"].per_axis(axes)[axis], 1 + axes + axis, positive, {});
    }
    if (cells.axisymmetric && gaussian.center[1] != 0) {
      entry["drift"].refuse("must be [v_parallel, 0] in axisymmetric geometry");
    }
    mixture.push_back(gaussian);
  }
  return mixture;
}

void read_space(const Entry& root, Plasma& plasma, Cells& cells) {
  const Entry entry = root["space"].table({"domain", "cells", "walls", "field"});
  if (!entry.given()) return;
  if (root["batch"].given())
    root["batch"].refuse("cannot stand beside [space], which has the cells");
  if (cells.axes == 3) entry.refuse("needs two velocity axes, and grid.n has three");
  Space& space = plasma.space.emplace();
  const std::vector<Entry> ends = entry["domain"].pair();
  space.grid = {entry["cells"].integer(Space::halo, Space::most_cells), ends[0].number(any_number),
                ends[1].number(any_number)};
  if (!space.grid.workable()) entry["domain"].refuse("must be [lo, hi] with lo well below hi");
  const Entry walls = entry["walls"];
  for (int side = 0; side < 2; ++side) {
    space.walls[side] = (walls.is<Node::List>() ? walls.pair()[side] : walls)
                            .choice<Walls>({{"periodic", Walls::periodic},
                                            {"reflecting", Walls::reflecting},
                                            {"fixed", Walls::fixed},
                                            {"absorbing", Walls::absorbing}});
  }
  if (space.has(Walls::periodic) && space.walls[0] != space.walls[1])
    walls.refuse("must be \"periodic\" at both ends, or at neither");
  space.poisson = entry["field"].choice<bool>({{"none", false}, {"poisson", true}});
  cells.line = space.grid;
  cells.count = space.grid.n;
  cells.batch = true;
}

Matrix read_pairs(const Entry& entry, Index size, Bounds bounds) {
  const auto entries = [&](const Entry& list) {
    std::vector<Entry> found = list.list(limit::species);
    if (length(found) != size)
      list.refuse(fmt::format("needs {} entries, one for each species", size));
    return found;
  };
  Matrix pairs(size, size);
  const std::vector<Entry> rows = entries(entry);
  for (Index a = 0; a < size; ++a) {
    const std::vector<Entry> row = entries(rows[a]);
    for (Index b = 0; b < size; ++b) pairs(a, b) = row[b].number(bounds);
  }
  return pairs;
}

void read_coulomb_log(const Entry& entry, Plasma& plasma) {
  const Index size = plasma.size();
  Matrix& logs = plasma.coulomb_logs;
  if (entry.is<Node::List>()) {
    logs = read_pairs(entry, size, not_negative);
    if (max_abs(logs - transpose(logs)) > 0) entry.refuse("must be a symmetric matrix");
  } else if (entry.is<std::string>() || (plasma.in_si && !entry.given())) {
    plasma.nrl_logs = entry.choice<bool>({{"nrl", true}});
    if (!plasma.in_si) entry.refuse("can be \"nrl\" only with units = \"SI\"");
  } else {
    logs = Matrix(size, size);
    std::fill_n(logs.data(), logs.size(), entry.number(positive, 1));
  }
}

void read_operator(const Entry& collisions, Plasma& plasma) {
  const Entry choice = collisions["operator"], tolerance = collisions["tolerance"],
              frequency = collisions["frequency"];
  plasma.landau = choice.choice<bool>({{"lenard-bernstein", false}, {"landau", true}});
  if (plasma.landau || tolerance.given())
    plasma.landau_tolerance =
        tolerance.number({1e-9, 0.1, "a number from 1e-9 to 0.1"}, plasma.landau_tolerance);
  if (!plasma.landau) return;
  if (!plasma.axisymmetric)
    choice.refuse("can be \"landau\" only with grid.geometry = \"axisymmetric\"");
  if (plasma.space)
    choice.refuse(
        "cannot be \"landau\" with [space]: a line has the Lenard-Bernstein operator only");
  if (frequency.given() && !(frequency.is<std::string>() && lower(frequency.text()) == "coulomb")) {
    frequency.refuse(
        "must be \"coulomb\" with the Landau operator: set its strength with "
        "collisions.coulomb_log or collisions.scale");
  }
}

void read_collisions(const Entry& collisions, Plasma& plasma) {
  read_operator(collisions, plasma);
  const Entry frequency = collisions["frequency"], log = collisions["coulomb_log"];
  if (collisions["scale"].given()) plasma.scale = collisions["scale"].number(not_negative);
  if (frequency.is<Node::List>()) {
    if (log.given()) log.refuse("has no effect on a constant collisions.frequency: remove it");
    plasma.law = FrequencyLaw::constant;
    plasma.frequencies = plasma.scale * read_pairs(frequency, plasma.size(), not_negative);
    return;
  }
  if (frequency.is<double>()) {
    frequency.refuse(
        fmt::format("must be \"coulomb\", \"printed\" or a matrix with a row for each species, "
                    "such as [[{}]] for one",
                    frequency.number(any_number)));
  }
  plasma.law = frequency.choice<FrequencyLaw>(
      {{"coulomb", FrequencyLaw::coulomb}, {"printed", FrequencyLaw::printed}});
  if (plasma.in_si && plasma.law == FrequencyLaw::printed) {
    frequency.refuse("cannot be \"printed\" with units = \"SI\": that law is no rate in any units");
  }
  read_coulomb_log(log, plasma);
}

void read_forces(const Entry& entry, double end, Plasma& plasma) {
  if (!entry.given()) return;
  const int axes = plasma.axes();
  Forces& forces = plasma.forces;
  const Entry electric = entry["electric"], magnetic = entry["magnetic"];
  for (int axis = 0; axis < axes; ++axis) {
    const Profile profile = read_profile(electric.per_axis(axes)[axis], "t", any_number, 0);
    forces.electric[axis] = profile.constant;
    if (!profile.function) continue;
    plasma.electric_in_time[axis] = profile;
    const Survey& survey =
        plasma.electric_surveys[axis].emplace(Survey::of(profile, 0, std::max(end, 1e-100)));
    // It counts as a field, even if it starts after the end.
    forces.electric[axis] = std::max(least_normal, survey.peak());
  }
  if (plasma.axisymmetric && forces.electric[1] != 0) {
    electric.refuse("must be [E_parallel, 0] in axisymmetric geometry");
  }
  if (!magnetic.is<Node::List>()) {
    const double strength = magnetic.number(any_number, 0);
    forces.magnetic[2] = plasma.axisymmetric ? 0 : strength;
    return;
  }
  if (axes == 2) {
    magnetic.refuse(fmt::format("must be one number on two axes: the field {}",
                                plasma.axisymmetric ? "along the axis" : "across their plane"));
  }
  for (int axis = 0; axis < axes; ++axis) {
    forces.magnetic[axis] = magnetic.components(axes)[axis].number(any_number);
  }
}

/// Maxwellians, or else a file or a formula, or else a trace of a source.
void read_initial_data(const Entry& entry, const Path& folder, PlasmaSpecies& species, Deck& deck) {
  DeckField& field = deck.fields.back();
  Cells& cells = deck.cells;
  const std::optional<Gaussian> prescribed = read_prescription(entry["maxwellians"], deck, species);
  Mixture mixture =
      prescribed ? Mixture{*prescribed} : read_maxwellians(entry["maxwellians"], cells);
  field.file = read_field_file(entry, folder);
  if (const Entry formula = entry["formula"]; formula.given()) {
    if (field.file) formula.refuse("cannot stand beside a `file`: remove one");
    if (!field.has_domain) formula.refuse("needs a `domain` beside it");
    field.formula = read_distribution(formula, species.grids, cells.line);
  }
  if (prescribed && (field.file || field.formula))
    entry["maxwellians"].refuse("cannot be a formula in t beside a `formula` or a `file`");
  if (mixture.empty() && !field.file && !field.formula && !field.sources.empty()) {
    mixture = {trace_of(species.openings.sources[0], deck.end)};
    field.formula = field.sources[0];
    field.density = mixture[0].amount;
  }
  const bool has_data = field.file || field.formula;
  if (field.file && cells.line)
    entry["file"].refuse(
        "cannot start a [space]: give a `formula`, or `maxwellians` with formulas in x");
  if (const Entry density = entry["density"]; density.given()) {
    if (!has_data) density.refuse("scales a `formula` or a `file`: Maxwellians have their own");
    field.density = density.number(positive);
  }
  if (mixture.empty() && !has_data) {
    entry["maxwellians"].refuse(
        "needs at least one entry, unless a `formula`, a `file` or `sources` give the species");
  }
  cells.base.push_back(has_data ? Mixture(1) : std::move(mixture));
  cells.data.push_back(has_data);
}

/// Unless it is given, this is a first guess, for sizing a batch.
LandauFit read_fit(const Entry& finest_speed, const Mixture& mixture, double mass) {
  if (finest_speed.given()) return {finest_speed.number(positive)};
  LandauFit fit{infinity, mixture[0].center[0], mixture[0].center[0]};
  for (const Gaussian& gaussian : mixture) {
    const double speed = std::sqrt(std::min(gaussian.shape[0], gaussian.shape[1]) / mass);
    fit = {std::min(fit.finest_speed, speed), std::min(fit.lo, gaussian.center[0]),
           std::max(fit.hi, gaussian.center[0])};
  }
  return fit;
}

}  // namespace

void read_plasma(const Entry& root, const Path& folder, Deck& deck) {
  if (root["heat"].given()) root["heat"].refuse("belongs to model = \"heat\", not to \"lbfp\"");
  Plasma plasma;
  plasma.in_si = read_units(root["units"]);
  deck.cells.axisymmetric = plasma.axisymmetric =
      root["grid"]["geometry"].choice<bool>({{"cartesian", false}, {"axisymmetric", true}});
  if (plasma.axisymmetric && deck.axes() == 3) {
    root["grid"]["geometry"].refuse(
        "cannot be \"axisymmetric\" with three entries in grid.n: its two axes already stand for "
        "three dimensions");
  }
  read_space(root, plasma, deck.cells);
  for (const Entry& entry : root["species"].list(limit::species)) {
    entry.table({"name", "mass", "charge", "fixed", "domain", "maxwellians", "formula", "density",
                 "file", "dataset", "cell", "finest_speed", "sources", "loss", "edge"});
    PlasmaSpecies& species = plasma.species.emplace_back();
    species.name = read_name(entry["name"], deck.fields);
    species.mass = entry["mass"].number(positive) / plasma.mass_unit();
    species.charge = entry["charge"].number(any_number);
    species.fixed = entry["fixed"].flag(false);
    for (const Index n : deck.n) species.grids.push_back({n});
    if (entry["domain"].given()) species.grids = read_domain(entry["domain"], deck.n);
    species.grids[1].radial = plasma.axisymmetric;
    if (plasma.axisymmetric && species.grids[1].lo != 0) {
      entry["domain"].refuse("must start at 0 on the second axis, v_perpendicular");
    }
    if (plasma.space && plasma.space->has(Walls::reflecting) && entry["domain"].given() &&
        species.grids[0].lo != -species.grids[0].hi) {
      entry["domain"].refuse(
          "must be symmetric about 0 on the first axis, between reflecting walls");
    }
    deck.fields.push_back({species.name, {}, entry["domain"].given()});
    read_openings(entry, deck, species, deck.fields.back());
    read_initial_data(entry, folder, species, deck);
    species.fit = read_fit(entry["finest_speed"], deck.cells.base.back(), species.mass);
    deck.cells.masses.push_back(species.mass);
  }
  if (plasma.species.empty()) root["species"].refuse("is missing: add a [[species]] table");
  read_collisions(
      root["collisions"].table({"operator", "frequency", "coulomb_log", "scale", "tolerance"}),
      plasma);
  read_forces(root["forces"].table({"electric", "magnetic"}), deck.end, plasma);
  deck.unstated = {!root["units"].given(), !root["collisions"]["operator"].given(),
                   !root["collisions"]["coulomb_log"].given()};
  deck.physics = std::move(plasma);
}

}  // namespace kari::app
