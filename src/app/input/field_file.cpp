#include "app/input/field_file.hpp"

#include "app/files/format.hpp"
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

void check_size(const Path& path, Index rows, Index cols, const Deck& deck) {
  if (rows == deck.n[0] && cols == deck.n[1]) return;
  throw InputError(fmt::format("{} holds {} x {} values, but grid.n is [{}, {}]", path.string(),
                               rows, cols, deck.n[0], deck.n[1]));
}

FileData from_dense(const std::vector<double>& values, const Path& path, Deck& deck) {
  deck.add_to_checksum(values.data(), length(values));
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
  check_size(source.path, length(data.centers[0]), length(data.centers[1]), deck);
  data.factors.S = read(S, {rank});
  from_rows(data.factors.S, rank, 1, source.path);
  for (int axis = 0; axis < 2; ++axis) {
    const hdf5::Array vectors = file.array(group + (axis == 0 ? "/U" : "/V"));
    data.factors.axis(axis) =
        from_rows(read(vectors, {deck.n[axis], rank}), deck.n[axis], rank, source.path);
  }
  return data;
}

FileData read_dense_hdf5(const hdf5::File& file, const FieldFile& source, Deck& deck) {
  Strings arrays;
  for (const std::string& child : file.children("/")) {
    if (file.is_array(child) && file.array(child).sizes().size() == 2) arrays.push_back(child);
  }
  const std::string path =
      source.dataset.empty() && arrays.size() == 1 ? arrays[0] : source.dataset;
  if (path.empty() || !file.is_array(path) || file.array(path).sizes().size() != 2) {
    throw InputError(fmt::format("`dataset` must name a two-dimensional array in {}{}", file.name(),
                                 arrays.empty() ? "" : "; " + suggest(path, arrays)));
  }
  const hdf5::Array array = file.array(path);
  check_size(source.path, array.sizes()[0], array.sizes()[1], deck);
  return from_dense(array.read(), source.path, deck);
}

FileData read_data(const FieldFile& source, const std::string& name, Deck& deck) {
  const std::string ending = lower(source.path.extension().string());
  if (ending == ".h5" || ending == ".hdf5" || hdf5::File::is_hdf5(source.path)) {
    const auto file = hdf5::File::open(source.path);
    return file.has_attribute("format_version") ? read_snapshot(file, source, name, deck)
                                                : read_dense_hdf5(file, source, deck);
  }
  const NumberTable table =
      parse_numbers(decode(read_bytes(source.path, limit::table_bytes)), source.path.string());
  check_size(source.path, table.rows(), table.columns, deck);
  return from_dense(table.values, source.path, deck);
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
  FileData data = read_data(*field.file, field.name, deck);
  auto* heat = std::get_if<HeatSpec>(&deck.physics);
  PlasmaSpecies* species =
      heat != nullptr ? nullptr : &std::get<Plasma>(deck.physics).species[index];
  for (int axis = 0; axis < 2; ++axis) {
    match_grid(data.centers[axis], field.has_domain,
               heat != nullptr ? heat->axes[axis].grid : species->grids[axis]);
  }
  field.has_domain = true;
  (heat != nullptr ? heat->data : species->data) = std::move(data.factors);
  deck.cells.base[index].clear();
  if (species != nullptr) deck.cells.base[index] = {equivalent_maxwellian(*species)};
}

}  // namespace

void load_field_files(Deck& deck) {
  for (Index index = 0; index < length(deck.fields); ++index) {
    if (!deck.fields[index].file) continue;
    try {
      load(index, deck);
    } catch (const InputError& error) {
      throw InputError(deck.fields[index].file->where + ": " + error.what());
    }
  }
}

}  // namespace kari::app
