#include "app/input/field_file.hpp"

#include "app/files/format.hpp"
#include "app/input/dense_file.hpp"
#include "app/machine/system.hpp"
#include "app/text.hpp"
#include "kari/host/factors.hpp"

namespace kari::app {
namespace {

struct FileData {
  Factors factors;
  PerAxis<std::vector<double>> centers = {};  // empty unless from a snapshot
};

Matrix from_rows(const std::vector<double>& values, Index rows, Index cols, const Path& path) {
  Matrix matrix(rows, cols);
  for (Index i = 0; i < length(values); ++i) matrix(i / cols, i % cols) = values[i];
  if (!std::isfinite(max_abs(matrix)))
    throw InputError(path.string() + " holds a NaN or an infinity");
  return matrix;
}

FileData from_dense(const std::vector<double>& values, const Path& path, Deck& deck) {
  const SolverSettings& solver = deck.solver;
  Factors factors =
      compress(from_rows(values, deck.n[0], deck.n[1], path), solver.accuracy.truncation);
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
  check_version(file);
  if (!file.has("/fields"))
    throw InputError(file.name() + " is not a snapshot: a checkpoint is for --restart");
  const Strings known = file.children("/fields");
  std::string group = field_group(source.dataset.empty() ? name : source.dataset);
  if (source.dataset.empty() && known.size() == 1) group = "/fields/" + known[0];
  if (!file.has(group)) {
    const std::string wanted = source.dataset.empty() ? name : source.dataset;
    throw InputError(fmt::format("{} has no field {}: name one with `dataset`; {}", file.name(),
                                 quote(wanted), suggest(wanted, known)));
  }
  const hdf5::Array S = file.array(group + "/S");
  if (S.sizes().empty() || S.sizes().size() > 2) file.refuse(group + "/S has the wrong shape");
  const bool batch = S.sizes().size() == 2;
  const Index cells = batch ? S.sizes()[0] : 1, rank = S.sizes().back();
  if (source.cell >= cells)
    throw InputError(
        fmt::format("{} has no cell {}: it holds {}", file.name(), source.cell, cells));
  const auto read = [&](const hdf5::Array& array, hdf5::Sizes count) {
    hdf5::Sizes start(count.size());
    if (batch) {
      start.insert(start.begin(), source.cell);
      count.insert(count.begin(), 1);
    }
    std::vector<double> values = array.read(start, count);
    deck.add_to_checksum(values.data(), length(values));
    return values;
  };

  FileData data{{}, {file.array(group + "/x1").read(), file.array(group + "/x2").read()}};
  check_size(source.path, length(data.centers[0]), length(data.centers[1]), deck.n);
  data.factors.S = read(S, {rank});
  from_rows(data.factors.S, rank, 1, source.path);
  for (int axis = 0; axis < 2; ++axis) {
    const hdf5::Array vectors = file.array(group + (axis == 0 ? "/U" : "/V"));
    data.factors.axis(axis) =
        from_rows(read(vectors, {deck.n[axis], rank}), deck.n[axis], rank, source.path);
  }
  return data;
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
  return from_dense(values, source.path, deck);
}

FileData sample_formula(const FieldFormula& formula, const PerAxis<Grid>& grids, Deck& deck) {
  const double count = static_cast<double>(deck.n[0]) * static_cast<double>(deck.n[1]);
  if (const double bytes = 4 * count * sizeof(double); bytes > available_bytes()) {
    throw InputError(fmt::format("sampling it on all of grid.n needs {:.3g} GB, more than is free",
                                 1e-9 * bytes));
  }
  std::vector<double> values(deck.n[0] * deck.n[1]);
  for (Index i = 0; i < length(values); ++i) {
    values[i] = formula.function(grids[0].center(i / deck.n[1]), grids[1].center(i % deck.n[1]));
  }
  return from_dense(values, "it", deck);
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
  for (int axis = 0; axis < 2; ++axis) {
    match_grid(data.centers[axis], field.has_domain,
               heat != nullptr ? heat->axes[axis].grid : species->grids[axis]);
  }
  field.has_domain = true;
  (heat != nullptr ? heat->data : species->data) = std::move(data.factors);
  deck.cells.base[index].clear();
  if (species == nullptr) return;
  Bell bell = equivalent_maxwellian(*species);
  species->data_density = bell.amount;
  if (field.density > 0) bell.amount = field.density;
  deck.cells.base[index] = {bell};
}

}  // namespace

void load_field_files(Deck& deck) {
  for (Index index = 0; index < length(deck.fields); ++index) {
    const DeckField& field = deck.fields[index];
    if (!field.file && !field.formula) continue;
    try {
      load(index, deck);
    } catch (const InputError& error) {
      const std::string where = field.file ? field.file->where : field.formula->where;
      if (std::string_view(error.what()).substr(0, where.size()) == where) throw;
      throw InputError(where + ": " + error.what());
    }
  }
}

}  // namespace kari::app
