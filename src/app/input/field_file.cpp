#include "app/input/field_file.hpp"

#include <algorithm>

#include "app/files/stored_field.hpp"
#include "app/input/dense_file.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

struct FileData {
  Factors factors;
  std::optional<PerAxis<Grid>> grids = {};  // of a snapshot
};

FileData read_snapshot(const hdf5::File& file, const FieldFile& source, const std::string& name,
                       Deck& deck) {
  check_snapshot(file);
  const Strings known = file.children("/fields");
  std::string group = field_group(source.dataset.empty() ? name : source.dataset);
  if (source.dataset.empty() && known.size() == 1) group = "/fields/" + known[0];
  if (!file.has(group)) {
    const std::string wanted = source.dataset.empty() ? name : source.dataset;
    throw InputError(fmt::format("{} has no field {}: name one with `dataset`; {}", file.name(),
                                 quote(wanted), suggest(wanted, known)));
  }
  const StoredField stored(file, group);
  // The run that wrote it may have refined or widened its grid.
  const bool covers = std::equal(stored.n.begin(), stored.n.end(), deck.n.begin(), deck.n.end(),
                                 std::greater_equal());
  if (!covers || !deck.adapt) check_size(source.path, stored.n, deck.n);
  const auto note = [&](const std::vector<double>& values) {
    deck.add_to_checksum(values.data(), length(values));
  };
  return {stored.read(source.cell, note), stored.grids()};
}

FileData read_data(const FieldFile& source, const std::string& name, Deck& deck) {
  const std::string ending = lower(source.path.extension().string());
  std::vector<double> values;
  if (ending == ".h5" || ending == ".hdf5" || hdf5::File::is_hdf5(source.path)) {
    const auto file = hdf5::File::open(source.path);
    if (file.has_attribute("format_version")) return read_snapshot(file, source, name, deck);
    values = read_dense(file, source.dataset, deck.n);
  } else {
    values = read_dense(source.path, deck.n);
  }
  deck.add_to_checksum(values.data(), length(values));
  return {compress_data(from_rows(std::move(values), deck.n, source.path), source.path.string(),
                        deck.solver)};
}

Grid grid_of_snapshot(const Grid& stored, bool has_domain, Grid grid) {
  grid.n = stored.n;
  const double lo = stored.lo, hi = stored.hi;
  if (!has_domain) grid = {grid.n, grid.radial ? 0 : lo, hi, grid.radial};
  const double slack = 1e-3 * grid.spacing();
  if (std::abs(grid.lo - lo) < slack && std::abs(grid.hi - hi) < slack) return grid;
  throw InputError(fmt::format("the snapshot covers [{:.9g}, {:.9g}], but the domain is [{}, {}]",
                               lo, hi, grid.lo, grid.hi));
}

}  // namespace

Factors compress_data(Tensor values, const std::string& name, const SolverSettings& solver) {
  Factors factors = compress(std::move(values), solver.accuracy.truncation);
  if (factors.rank() <= solver.max_basis || is_dense(solver.method)) return factors;
  throw InputError(
      fmt::format("{} has rank {}, above solver.max_basis: raise solver.truncation above the "
                  "noise in the data",
                  name, factors.rank()));
}

void at_key(const std::string& where, const std::function<void()>& work) try {
  work();
} catch (const InputError& error) {
  if (std::string_view(error.what()).substr(0, where.size()) == where) throw;
  throw InputError(where + ": " + error.what());
}

void load_field_files(Deck& deck) {
  Grids grids = deck.grids();
  for (Index f = 0; f < length(deck.fields); ++f) {
    DeckField& field = deck.fields[f];
    if (!field.file) continue;
    at_key(field.file->where, [&] {
      FileData data = read_data(*field.file, field.name, deck);
      if (!data.grids && !field.has_domain)
        throw InputError("a dense array has no coordinates: give the species a `domain`");
      for (int axis = 0; axis < deck.axes() && data.grids; ++axis)
        grids[f][axis] = grid_of_snapshot((*data.grids)[axis], field.has_domain, grids[f][axis]);
      field.loaded = {std::move(data.factors), grids[f]};
    });
  }
  set_grids(deck.physics, grids);
}

}  // namespace kari::app
