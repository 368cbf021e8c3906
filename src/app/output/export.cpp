#include "app/output/export.hpp"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "app/files/stored_field.hpp"
#include "app/input/entry.hpp"
#include "app/machine/ring.hpp"
#include "app/machine/system.hpp"
#include "app/output/folder.hpp"
#include "app/output/xdmf.hpp"
#include "app/text.hpp"
#include "kari/transport/poisson.hpp"

namespace kari::app {

namespace {

constexpr const char* phase_space = "-phase-space";

using Frames = std::map<double, Path>;  // by time

Frames find_frames(const Path& folder) {
  Frames frames;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    if (name != file_name::last_snapshot && file_name::snapshot_number(name) < 0) continue;
    const auto file = hdf5::File::open(entry.path());
    check_snapshot(file);
    frames.emplace(file.number("time"), entry.path());
  }
  if (frames.empty()) throw InputError(folder.string() + " has no snapshot yet");
  return frames;
}

/// VTK's reader takes times within 2e-16 as one. This is a power of a thousand.
double time_unit_for(const Frames& frames) {
  double gap = infinity;
  for (auto next = std::next(frames.begin()); next != frames.end(); ++next)
    gap = std::min(gap, next->first - std::prev(next)->first);
  return gap > 1e-14 ? 1 : std::pow(1000, std::floor(std::log10(gap) / 3));
}

/// Every so many of n rows, about the middle. The last is repeated until there are `least`.
std::vector<Index> thinned(Index n, Index most, Index least = 0) {
  const Index stride = divide_up(n, most);
  std::vector<Index> rows;
  for (Index i = (n - 1) % stride / 2; i < n; i += stride) rows.push_back(i);
  rows.resize(std::max(length(rows), least), rows.back());
  return rows;
}

std::vector<double> picked(const std::vector<double>& values, const std::vector<Index>& rows) {
  std::vector<double> kept;
  kept.reserve(rows.size());
  for (const Index row : rows) kept.push_back(values[row]);
  return kept;
}

class Exporter {
 public:
  Exporter(const World& alone, const ExportOptions& options)
      : world_(alone),
        options_(options),
        out_(options.out.empty() ? options.folder / "export" : options.out),
        deck_(Json::parse(read_bytes(options.folder / file_name::deck, limit::table_bytes))),
        frames_(find_frames(options.folder)),
        time_unit_(time_unit_for(frames_)) {
    if (deck_.contains("species")) {
      for (const Json& species : deck_["species"]) names_.push_back(species.at("name"));
    } else {
      names_ = {"u"};
    }
    // XDMF reads a colon as the end of a file's name, and some file systems ignore case.
    const auto is_unsafe = [](unsigned char c) {
      return c < 0x80 && std::isalnum(c) == 0 && c != '+' && c != '-';
    };
    std::set<std::string> taken = {"profiles"};
    for (std::string stem : names_) {
      std::replace_if(stem.begin(), stem.end(), is_unsafe, '_');
      while (taken.count(lower(stem)) + taken.count(lower(stem) + phase_space) > 0) stem += '_';
      taken.insert({lower(stem), lower(stem) + phase_space});
      stems_.push_back(stem);
    }
  }

  std::vector<Path> write() {
    std::error_code error;
    if (equivalent(out_, options_.folder, error))
      throw InputError("--out must not be the run's own folder");
    if (!options_.overwrite && is_directory(out_) && !is_empty(out_))
      throw InputError(out_.string() + " is not empty: choose another --out, or add --overwrite");
    create_directories(out_, error);
    if (error)
      throw InputError(fmt::format("cannot use the folder {}: {}", out_.string(), error.message()));
    const std::vector<Path> earlier = XdmfSeries::find_in(out_);
    refuse_strangers(earlier);
    for (Index f = 0; f < length(names_); ++f) write_field(f);
    if (deck_.contains("space")) write_line();
    for (const Path& path : earlier) {
      if (std::count(written_.begin(), written_.end(), path) == 0) XdmfSeries::remove(path);
    }
    return written_;
  }

 private:
  /// Files that this export would replace, and no export wrote.
  void refuse_strangers(const std::vector<Path>& earlier) const {
    Strings stems = stems_;
    if (deck_.contains("space")) {
      stems.emplace_back("profiles");
      for (const std::string& stem : stems_) stems.push_back(stem + phase_space);
    }
    for (const std::string& stem : stems) {
      const Path series = out_ / (stem + ".xdmf");
      if (std::count(earlier.begin(), earlier.end(), series) > 0) continue;
      for (const Path& path : {series, XdmfSeries::values_beside(series)}) {
        if (exists(symlink_status(path)))
          throw InputError(
              path.string() +
              " is not from an earlier export, and would be lost: choose another --out");
      }
    }
  }

  Index most_points(int axes) const {
    return options_.points > 0 ? options_.points : axes == 3 ? 128 : 1024;
  }

  /// VTK's reader cuts every frame to the size of the first, so all have that of the largest.
  std::array<Index, 3> frame_sizes(Index f) const {
    std::array<Index, 3> sizes{};
    for (const auto& [time, path] : frames_) {
      const auto file = hdf5::File::open(path);
      const PerAxis<Index> n = StoredField(file, field_group(names_[f])).n;
      for (int axis = 0; axis < n.size(); ++axis)
        sizes[axis] = std::max(sizes[axis], length(thinned(n[axis], most_points(n.size()))));
    }
    return sizes;
  }

  void write_field(Index f) {
    XdmfSeries series(out_, stems_[f], time_unit_);
    sizes_.push_back(frame_sizes(f));
    for (const auto& [time, path] : frames_) {
      const auto file = hdf5::File::open(path);
      const StoredField stored(file, field_group(names_[f]));
      const auto rows = per_axis(stored.n.size(), [&](int axis) {
        return thinned(stored.n[axis], most_points(stored.n.size()), sizes_[f][axis]);
      });
      std::vector<std::vector<double>> coordinates;
      double bytes = 3 * sizeof(double);
      for (int axis = 0; axis < rows.size(); ++axis) {
        coordinates.push_back(picked(stored.centers[axis], rows[axis]));
        bytes *= static_cast<double>(rows[axis].size());
      }
      if (bytes > available_bytes())
        throw InputError(fmt::format("a frame needs {}, more than is free: lower --points",
                                     describe_bytes(bytes)));
      const Tensor values = stored.read(options_.cell).restricted(rows).dense();
      series.add(time, coordinates, {{names_[f], {values.data(), values.data() + values.size()}}});
    }
    written_.push_back(series.commit());
  }

  /// Of one species at one time, in every cell of a line.
  struct AlongLine {
    std::vector<double> density, drift, temperature;
    Matrix phase_space;  // f summed over the second velocity: a row for each kept cell, a column
                         // for each kept v₁
  };

  AlongLine along_line(const StoredField& stored, double mass, const std::vector<Index>& cells,
                       const std::vector<Index>& rows) const {
    const bool radial = deck_.at("grid").at("geometry") == "axisymmetric";
    std::array<Matrix, 2> powers;
    for (int axis = 0; axis < 2; ++axis) {
      const std::vector<double>& v = stored.centers[axis];
      powers[axis] = Matrix(length(v), 3);
      for (Index i = 0; i < length(v); ++i) {
        powers[axis](i, 0) = (v.back() - v[0]) / static_cast<double>(v.size() - 1) *
                             (radial && axis == 1 ? 2 * pi * v[i] : 1);
        for (Index k = 1; k < 3; ++k) powers[axis](i, k) = powers[axis](i, k - 1) * v[i];
      }
    }
    AlongLine line{{}, {}, {}, Matrix(length(cells), length(rows))};
    for (Index cell = 0, kept = 0; cell < stored.cells; ++cell) {
      const Factors f = stored.read(cell);
      const Matrix across = f.vectors[0] *
                            (Matrix::diagonal(f.S) * transpose_times(f.vectors[1], powers[1])),
                   m = transpose_times(powers[0], across);
      const double n = m(0, 0), u1 = m(1, 0) / n, u2 = radial ? 0 : m(0, 1) / n;
      line.density.push_back(n);
      line.drift.push_back(u1);
      line.temperature.push_back(mass * ((m(2, 0) + m(0, 2)) / n - u1 * u1 - u2 * u2) /
                                 (radial ? 3 : 2));
      if (kept == length(cells) || cells[kept] != cell) continue;
      for (Index i = 0; i < length(rows); ++i) line.phase_space(kept, i) = across(rows[i], 0);
      ++kept;
    }
    return line;
  }

  /// At the cells' centres, without forces.electric.
  std::vector<double> electric_field(const hdf5::File& file, const std::vector<double>& charges,
                                     double largest) const {
    const Json& space = deck_.at("space");
    Ring ring(world_, false);
    const Grid grid{length(charges), space.at("domain").at(0), space.at("domain").at(1)};
    ElectricField found = solve_poisson(grid, 0, charges, is_usable(largest) ? largest : 1, ring);
    if (file.has("/wall_fields")) {
      const std::vector<double> walls = file.array("/wall_fields").read();
      if (walls.size() != 2) file.refuse("wall_fields must have two entries");
      found.set_walls(grid, 0, {walls[0], walls[1]});
    }
    const std::vector<double>& faces = found.faces;
    std::vector<double> field(charges.size());
    for (Index i = 0; i < length(field) && space.at("field") == "poisson"; ++i)
      field[i] = (faces[i] + faces[i + 1]) / 2;
    return field;
  }

  void write_line() {
    const bool in_si = deck_.value("units", "none") == "SI";
    std::vector<std::optional<XdmfSeries>> phase_spaces(names_.size());
    XdmfSeries profiles(out_, "profiles", time_unit_);
    for (const auto& [time, path] : frames_) {
      const auto file = hdf5::File::open(path);
      const std::vector<double> x = file.array(field_group(names_[0]) + "/x").read();
      const std::vector<Index> cells = thinned(length(x), most_points(2));
      std::vector<XdmfSeries::Values> arrays;
      std::vector<double> charges(x.size());
      double largest = 0;
      for (Index f = 0; f < length(names_); ++f) {
        const Json& species = deck_["species"][f];
        const StoredField stored(file, field_group(names_[f]));
        if (stored.cells != length(x) || stored.n.size() != 2)
          file.refuse("its fields are not those of a line");
        const std::vector<Index> rows = thinned(stored.n[0], most_points(2), sizes_[f][0]);
        const AlongLine line = along_line(
            stored, species.at("mass").get<double>() / (in_si ? si::elementary_charge : 1), cells,
            rows);
        if (!phase_spaces[f]) phase_spaces[f].emplace(out_, stems_[f] + phase_space, time_unit_);
        phase_spaces[f]->add(
            time, {picked(x, cells), picked(stored.centers[0], rows)},
            {{names_[f],
              {line.phase_space.data(), line.phase_space.data() + line.phase_space.size()}}});
        arrays.push_back({names_[f] + " density", picked(line.density, cells)});
        arrays.push_back({names_[f] + " drift", picked(line.drift, cells)});
        arrays.push_back({names_[f] + " temperature", picked(line.temperature, cells)});
        for (Index i = 0; i < length(x); ++i) {
          const double charge =
              species.at("charge").get<double>() * line.density[i] / (in_si ? si::permittivity : 1);
          charges[i] += charge;
          largest = std::max(largest, std::abs(charge));
        }
      }
      arrays.push_back({"E", picked(electric_field(file, charges, largest), cells)});
      profiles.add(time, {picked(x, cells)}, arrays);
    }
    for (std::optional<XdmfSeries>& series : phase_spaces) written_.push_back(series->commit());
    written_.push_back(profiles.commit());
  }

  const World& world_;
  const ExportOptions& options_;
  Path out_;
  Json deck_;
  Frames frames_;
  double time_unit_;
  Strings names_;
  Strings stems_;                            // of their files
  std::vector<std::array<Index, 3>> sizes_;  // of their frames
  std::vector<Path> written_;
};

}  // namespace

std::vector<Path> export_run(const World& alone, const ExportOptions& options) try {
  if (!exists(options.folder / file_name::deck))
    throw InputError(fmt::format("{} is not the folder of a run: it has no {}",
                                 options.folder.string(), file_name::deck));
  return Exporter(alone, options).write();
} catch (const Json::exception& error) {
  throw InputError(
      fmt::format("{} is damaged: {}", (options.folder / file_name::deck).string(), error.what()));
}

}  // namespace kari::app
