#include "app/input/field_file.hpp"

#include <algorithm>

#include "app/files/stored_field.hpp"
#include "app/input/dense_file.hpp"
#include "app/machine/system.hpp"
#include "app/text.hpp"
#include "kari/host/cross.hpp"

namespace kari::app {
namespace {

constexpr double most_sampled_whole = 128 * 128 * 128;  // points, on three axes

struct FileData {
  Factors factors;
  std::array<std::vector<double>, max_axes> centers = {};  // empty unless from a snapshot
};

FileData from_dense(std::vector<double> values, const Path& path, Deck& deck) {
  const SolverSettings& solver = deck.solver;
  Factors factors =
      compress(from_rows(std::move(values), deck.n, path), solver.accuracy.truncation);
  if (factors.rank() > solver.max_basis && solver.method != Method::full_rank) {
    throw InputError(
        fmt::format("{} has rank {}, above solver.max_basis: raise solver.truncation above the "
                    "noise in the data",
                    path.string(), factors.rank()));
  }
  return {std::move(factors)};
}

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
  check_size(source.path, stored.n, deck.n);
  const auto note = [&](const std::vector<double>& values) {
    deck.add_to_checksum(values.data(), length(values));
  };
  return {stored.read(source.cell, note), stored.centers};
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
  return from_dense(std::move(values), source.path, deck);
}

FileData sample_formula(const FieldFormula& formula, const PerAxis<Grid>& grids, Deck& deck) {
  const auto entry = [&](const Indices& at) {
    Components velocity = {};
    for (int axis = 0; axis < grids.size(); ++axis) velocity[axis] = grids[axis].center(at[axis]);
    return formula.function(velocity);
  };
  double count = 1;
  for (const Index n : deck.n) count *= static_cast<double>(n);
  if (deck.axes() == 3 && count > most_sampled_whole) {
    const double truncation = deck.solver.accuracy.truncation;
    const auto factors =
        cross_approximation(deck.n, entry, truncation, std::min<Index>(deck.solver.max_basis, 64));
    if (factors) return {compress(*factors, truncation)};
    throw InputError(
        "it has no form of rank 64 or less within solver.truncation: smooth it, or raise that");
  }
  if (const double bytes = 4 * count * sizeof(double); bytes > available_bytes()) {
    throw InputError(fmt::format("sampling it on all of grid.n needs {:.3g} GB, more than is free",
                                 1e-9 * bytes));
  }
  std::vector<double> values(static_cast<Index>(count));
  const Index depth = deck.axes() == 3 ? deck.n[2] : 1;
  for (Index i = 0; i < length(values); ++i) {
    values[i] = entry({i / depth / deck.n[1], i / depth % deck.n[1], i % depth});
  }
  return from_dense(std::move(values), "it", deck);
}

/// Over the velocities and the cells of a line. A wave along x may lie far below solver.truncation,
/// so this keeps all that it can.
Factors sample_on_line(const FieldFormula& formula, const PerAxis<Grid>& velocities,
                       const Deck& deck) {
  const PerAxis<Grid> grids = {velocities[0], velocities[1], *deck.cells.line};
  const PerAxis<Index> sizes = rows_of(grids);
  const auto entry = [&](const Indices& at) {
    return formula.function(
        {grids[0].center(at[0]), grids[1].center(at[1]), grids[2].center(at[2])});
  };
  const Index most = std::min<Index>(deck.solver.max_basis, 64);
  std::optional<Tensor> all;
  if (static_cast<double>(sizes[0]) * static_cast<double>(sizes[1] * sizes[2]) <=
      4 * most_sampled_whole) {
    all.emplace(sizes);
    for (Index e = 0; e < all->size(); ++e)
      all->data()[e] = entry({e % sizes[0], e / sizes[0] % sizes[1], e / sizes[0] / sizes[1]});
  }
  for (const double tolerance : {1e-13, std::max(1e-13, deck.solver.accuracy.truncation)}) {
    const std::optional<Factors> found =
        all ? compress(*all, tolerance) : cross_approximation(sizes, entry, tolerance, most);
    if (found && std::min(found->rank(0), found->rank(1)) <= most) return *found;
  }
  throw InputError(
      "it has no form of rank 64 or less within solver.truncation: smooth it, or raise that");
}

void load_on_line(Index index, Deck& deck) {
  const DeckField& field = deck.fields[index];
  PlasmaSpecies& species = std::get<Plasma>(deck.physics).species[index];
  species.data = sample_on_line(*field.formula, species.grids, deck);
  std::vector<Gaussian> gaussians = equivalent_maxwellians(species);
  if (field.density > 0) {
    double sum = 0;
    for (const Gaussian& gaussian : gaussians) sum += gaussian.amount;
    species.data->scale(field.density * static_cast<double>(gaussians.size()) / sum);
    gaussians = equivalent_maxwellians(species);
  }
  deck.cells.base[index] = {gaussians[0]};
  deck.cells.tabulate(index, std::move(gaussians));
}

void match_grid(const std::vector<double>& centers, bool has_domain, Grid& grid) {
  if (centers.empty() && !has_domain)
    throw InputError("a dense array has no coordinates: give the species a `domain`");
  if (centers.empty()) return;
  const double half = (centers.back() - centers.front()) / static_cast<double>(2 * grid.n - 2);
  const double lo = centers.front() - half, hi = centers.back() + half;
  if (!has_domain) grid = {grid.n, grid.radial ? 0 : lo, hi, grid.radial};
  const double slack = 1e-3 * grid.spacing();
  if (std::abs(grid.lo - lo) < slack && std::abs(grid.hi - hi) < slack) return;
  throw InputError(fmt::format("the snapshot covers [{:.9g}, {:.9g}], but the domain is [{}, {}]",
                               lo, hi, grid.lo, grid.hi));
}

void load(Index index, Deck& deck) {
  DeckField& field = deck.fields[index];
  auto* heat = std::get_if<HeatSpec>(&deck.physics);
  PlasmaSpecies* species =
      heat != nullptr ? nullptr : &std::get<Plasma>(deck.physics).species[index];
  FileData data = field.file ? read_data(*field.file, field.name, deck)
                             : sample_formula(*field.formula, species->grids, deck);
  for (int axis = 0; axis < deck.axes(); ++axis) {
    match_grid(data.centers[axis], field.has_domain,
               heat != nullptr ? heat->axes[axis].grid : species->grids[axis]);
  }
  field.has_domain = true;
  (heat != nullptr ? heat->data : species->data) = std::move(data.factors);
  deck.cells.base[index].clear();
  if (species == nullptr) return;
  Gaussian gaussian = equivalent_maxwellians(*species)[0];
  species->data_density = gaussian.amount;
  if (field.density > 0) gaussian.amount = field.density;
  deck.cells.base[index] = {gaussian};
}

}  // namespace

void load_field_files(Deck& deck) {
  for (Index index = 0; index < length(deck.fields); ++index) {
    const DeckField& field = deck.fields[index];
    if (!field.file && !field.formula) continue;
    try {
      deck.cells.line ? load_on_line(index, deck) : load(index, deck);
    } catch (const InputError& error) {
      const std::string where = field.file ? field.file->where : field.formula->where;
      if (std::string_view(error.what()).substr(0, where.size()) == where) throw;
      throw InputError(where + ": " + error.what());
    }
  }
}

}  // namespace kari::app
