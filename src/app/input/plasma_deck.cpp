#include "app/input/model_decks.hpp"

namespace kari::app {
namespace {

std::string read_name(const Entry& entry, const std::vector<DeckField>& earlier) {
  std::string name = entry.text();
  const auto control = [](unsigned char c) { return c < ' '; };
  if (trim(name).empty() || length(name) > limit::name_bytes || decode(name) != name ||
      std::any_of(name.begin(), name.end(), control)) {
    entry.refuse(fmt::format("must be one line of UTF-8, of 1 to {} bytes", limit::name_bytes));
  }
  for (const DeckField& field : earlier) {
    if (lower(field.name) == lower(name)) entry.refuse("repeats the name " + quote(field.name));
  }
  return name;
}

Mixture read_maxwellians(const Entry& list, bool axisymmetric) {
  Mixture mixture;
  for (const Entry& entry : list.list(limit::terms)) {
    entry.table({"density", "drift", "temperature"});
    Bell& bell = mixture.emplace_back();
    bell.amount = entry["density"].number(positive);
    for (int axis = 0; axis < 2; ++axis) {
      bell.center[axis] = entry["drift"].pair()[axis].number(any_number, 0);
      bell.shape[axis] = entry["temperature"].per_axis()[axis].number(positive);
    }
    if (axisymmetric && bell.center[1] != 0) {
      entry["drift"].refuse("must be [v_parallel, 0] in axisymmetric geometry");
    }
  }
  return mixture;
}

void read_frequency(const Entry& entry, Plasma& plasma) {
  if (!entry.is<Node::List>()) {
    plasma.law = entry.choice<FrequencyLaw>(
        {{"coulomb", FrequencyLaw::coulomb}, {"printed", FrequencyLaw::printed}});
    return;
  }
  const Index size = plasma.size();
  const auto entries = [&](const Entry& list) {
    std::vector<Entry> found = list.list(limit::species);
    if (length(found) != size)
      list.refuse(fmt::format("needs {} entries, one for each species", size));
    return found;
  };
  plasma.law = FrequencyLaw::constant;
  plasma.frequencies = Matrix(size, size);
  const std::vector<Entry> rows = entries(entry);
  for (Index a = 0; a < size; ++a) {
    const std::vector<Entry> row = entries(rows[a]);
    for (Index b = 0; b < size; ++b) plasma.frequencies(a, b) = row[b].number(not_negative);
  }
}

}  // namespace

void read_plasma(const Entry& root, const Path& folder, Deck& deck) {
  if (root["heat"].given()) root["heat"].refuse("belongs to model = \"heat\", not to \"lbfp\"");
  Plasma plasma;
  plasma.axisymmetric =
      root["grid"]["geometry"].choice<bool>({{"cartesian", false}, {"axisymmetric", true}});
  for (const Entry& entry : root["species"].list(limit::species)) {
    entry.table({"name", "mass", "charge", "domain", "maxwellians", "file", "dataset", "cell"});
    PlasmaSpecies& species = plasma.species.emplace_back();
    species.name = read_name(entry["name"], deck.fields);
    species.mass = entry["mass"].number(positive);
    species.charge = entry["charge"].number(any_number);
    species.grids = {Grid{deck.n[0]}, Grid{deck.n[1]}};
    if (entry["domain"].given()) species.grids = read_domain(entry["domain"], deck.n);
    species.grids[1].radial = plasma.axisymmetric;
    if (plasma.axisymmetric && species.grids[1].lo != 0) {
      entry["domain"].refuse("must start at 0 on the second axis, v_perpendicular");
    }
    deck.cells.base.push_back(read_maxwellians(entry["maxwellians"], plasma.axisymmetric));
    deck.fields.push_back({species.name, read_field_file(entry, folder), entry["domain"].given()});
    if (deck.cells.base.back().empty() && !deck.fields.back().file) {
      entry["maxwellians"].refuse("needs at least one entry, unless a `file` gives the species");
    }
    deck.cells.masses.push_back(species.mass);
  }
  if (plasma.species.empty()) root["species"].refuse("is missing: add a [[species]] table");
  read_frequency(root["collisions"].table({"frequency"})["frequency"], plasma);
  deck.cells.axisymmetric = plasma.axisymmetric;
  deck.physics = std::move(plasma);
}

}  // namespace kari::app
