
#include <nlohmann/json.hpp>

#include "app/commands/commands.hpp"
#include "app/files/stored_field.hpp"
#include "app/output/folder.hpp"
#include "app/output/migrate.hpp"
#include "app/text.hpp"
#include "kari/host/regrid.hpp"

namespace kari::app {

namespace {

constexpr double usual_field_tolerance = 1e-8;
constexpr double usual_figure_tolerance = 0.1;

void say(const std::string& line) { std::puts(line.c_str()); }

int verdict(double difference, double tolerance) {
  const bool within = difference <= tolerance;
  say(fmt::format("difference={:.3e} tolerance={:g} check={}", difference, tolerance,
                  within ? "PASSED" : "FAILED"));
  return within ? 0 : 1;
}

/// ‖A − B‖ / max(‖A‖, ‖B‖), in the Frobenius norm. Orthonormal vectors for both together keep the
/// digits that ‖A‖² − 2⟨A, B⟩ + ‖B‖² would lose.
double relative_difference(const Factors& a, Factors b) {
  const auto size = [](const Factors& field) { return norm(orthonormal_form(field).full_core()); };
  const double scale = std::max(norm(a.full_core()), norm(b.full_core()));
  b.scale(-1);
  return scale > 0 ? size(a + b) / scale : 0;
}

/// The least grids in which those of both fields are nested, as they are if one run has refined or
/// widened the other's.
PerAxis<Grid> common_grids(const StoredField& a, const StoredField& b, const std::string& name) {
  const auto refuse = [&](const std::string& what) {
    throw InputError(fmt::format("the two fields {} cannot be compared: {}", quote(name), what));
  };
  const std::string sizes =
      fmt::format("their grids are {} and {}", join(a.n, " x "), join(b.n, " x "));
  if (a.n.size() != b.n.size()) refuse(sizes);
  if (a.cells != b.cells) refuse(fmt::format("they have {} and {} cells", a.cells, b.cells));
  return per_axis(a.n.size(), [&](int axis) {
    const Grid first = a.grids()[axis], second = b.grids()[axis];
    const double lo = std::min(first.lo, second.lo), hi = std::max(first.hi, second.hi);
    const Grid both{std::llround((hi - lo) / std::min(first.spacing(), second.spacing())), lo, hi};
    if (!is_nested(first, both) || !is_nested(second, both))
      refuse(a.n == b.n ? fmt::format("their domains differ on axis {}", axis + 1) : sizes);
    return both;
  });
}

Factors on_grids(const Factors& field, const StoredField& stored, const PerAxis<Grid>& grids) {
  if (stored.n == rows_of(grids)) return field;
  return regridded(field, stored.grids(), grids,
                   PerAxis<Ends>::filled(grids.size(), {End::turned, End::turned}), 0);
}

/// `places` has the centres of a line's cells.
void check_same_line(const hdf5::File& a, const hdf5::File& b, const std::string& places) {
  const auto read = [&](const hdf5::File& file) {
    return file.has(places) ? file.array(places).read() : std::vector<double>();
  };
  const std::vector<double> first = read(a), second = read(b);
  if (first.empty() != second.empty())
    throw InputError("only one of the two runs is a line of cells");
  if (first.empty() || first.size() != second.size()) return;
  const double apart =
      std::max(std::abs(first.front() - second.front()), std::abs(first.back() - second.back()));
  if (apart > 1e-9 * (first.back() - first.front()))
    throw InputError("the two lines cannot be compared: their space.domain differs");
}

int compare_snapshots(const Path& first, const Path& second, double tolerance) {
  const hdf5::File a = hdf5::File::open(first), b = hdf5::File::open(second);
  check_snapshot(a);
  check_snapshot(b);
  const Strings names = a.children("/fields");
  if (names != b.children("/fields")) {
    throw InputError(fmt::format("{} has the fields {}, and {} has {}", a.name(),
                                 fmt::join(names, ", "), b.name(),
                                 fmt::join(b.children("/fields"), ", ")));
  }
  if (a.number("time") != b.number("time"))
    say(fmt::format("the first is at t = {}, and the second at t = {}", a.number("time"),
                    b.number("time")));
  double largest = 0;
  for (const std::string& name : names) {
    const StoredField of_a(a, "/fields/" + name), of_b(b, "/fields/" + name);
    check_same_line(a, b, "/fields/" + name + "/x");
    const PerAxis<Grid> grids = common_grids(of_a, of_b, name);
    double worst = 0;
    Index worst_cell = 0;
    for (Index cell = 0; cell < of_a.cells; ++cell) {
      std::vector<std::vector<double>> stored[2];
      const Factors one = of_a.read(cell, [&](const auto&values) { stored[0].push_back(values); }),
                    other =
                        of_b.read(cell, [&](const auto&values) { stored[1].push_back(values); });
      const double difference =
          stored[0] == stored[1]
              ? 0
              : relative_difference(on_grids(one, of_a, grids), on_grids(other, of_b, grids));
      if (difference <= worst) continue;
      worst = std::isnan(difference) ? infinity : difference;
      worst_cell = cell;
    }
    say(fmt::format("  {:<12} {:.3e}{}", name, worst,
                    of_a.cells > 1 && worst > 0 ? fmt::format(" in cell {}", worst_cell) : ""));
    largest = std::max(largest, worst);
  }
  return verdict(largest, tolerance);
}

struct BenchRecord {
  explicit BenchRecord(const Path& path) try {
    Json record = Json::parse(decode(read_bytes(path, limit::table_bytes), path));
    migrate_record(record);
    record.at("problem").get_to(problem);
    record.at("fom").get_to(figure);
    record.at("valid").get_to(valid);
    record.at("fom_unit").get_to(unit);
    record.at("checksum").get_to(checksum);
    sizes = {record.value("cells", Json()), record.value("/deck/grid/n"_json_pointer, Json())};
  } catch (const Json::exception& error) {
    throw InputError(
        fmt::format("{} is no record of kari bench, no snapshot and no output folder: {}",
                    path.string(), error.what()));
  }

  std::string problem;
  double figure = 0;
  bool valid = false;
  std::string unit;
  std::string checksum;  // or empty
  Json sizes;
};

int compare_records(const Path& first, const Path& second, double tolerance) {
  const BenchRecord a(first), b(second);
  if (a.problem != b.problem) {
    throw InputError(fmt::format("{} is of the problem {}, and {} of {}", first.string(), a.problem,
                                 second.string(), b.problem));
  }
  for (const auto& [path, record] : {std::pair(first, a), std::pair(second, b)})
    say(fmt::format("  {}: {:.6g} {}{}", path.string(), record.figure, record.unit,
                    record.valid ? "" : ", as it failed its check"));
  if (!a.checksum.empty() && !b.checksum.empty() && a.sizes == b.sizes)
    say(a.checksum == b.checksum ? "their checksums are equal" : "their checksums differ");
  if (!a.valid || !b.valid || !(a.figure > 0)) return verdict(infinity, tolerance);
  say(fmt::format("the second is {:.4g} times the first", b.figure / a.figure));
  return verdict(std::abs(b.figure / a.figure - 1), tolerance);
}

/// Empty if it is neither an output folder nor an HDF5 file.
Path snapshot_at(const Path& path) {
  if (!exists(path)) throw InputError(path.string() + " does not exist");
  if (!is_directory(path))
    return path.extension() == ".h5" || hdf5::File::is_hdf5(path) ? path : Path();
  if (exists(path / file_name::last_snapshot)) return path / file_name::last_snapshot;
  throw InputError(
      fmt::format("{} has no {}: it is no finished run", path.string(), file_name::last_snapshot));
}

}  // namespace

int compare(const CompareOptions& options) {
  const Path first = snapshot_at(options.first), second = snapshot_at(options.second);
  if (first.empty() != second.empty())
    throw InputError(
        "compare takes two output folders or snapshots, or two records, and not one of each");
  if (first.empty())
    return compare_records(options.first, options.second,
                           options.tolerance.value_or(usual_figure_tolerance));
  return compare_snapshots(first, second, options.tolerance.value_or(usual_field_tolerance));
}

}  // namespace kari::app
