#include "app/input/dense_file.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>

#include "app/input/csv.hpp"
#include "app/input/deck.hpp"
#include "app/input/npy.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

/// From the order in which the first index is fastest.
std::vector<double> row_major(std::vector<double> values, const PerAxis<Index>& sizes) {
  const Tensor rows = Tensor(sizes, Matrix(std::move(values))).reversed();
  return {rows.data(), rows.data() + rows.size()};
}

void refuse_gaps(const hdf5::Array& array, const std::vector<double>& stored,
                 const std::string& name) {
  const auto refuse_if = [&](const char* attribute, const auto& is_gap) {
    const auto count = std::count_if(stored.begin(), stored.end(), is_gap);
    if (count == 0) return;
    throw InputError(
        fmt::format("{} has {} gap(s), marked by its {}: fill them first", name, count, attribute));
  };
  for (const char* attribute : {"_FillValue", "missing_value"}) {
    for (const double mark : array.attribute(attribute)) {
      // A mark may have another precision than the data.
      refuse_if(attribute, [&](double value) {
        return value == mark || value == static_cast<float>(mark) ||
               (std::isnan(value) && std::isnan(mark));
      });
    }
  }
  for (const double least : array.attribute("valid_min")) {
    refuse_if("valid_min", [&](double value) { return value < least; });
  }
  for (const double most : array.attribute("valid_max")) {
    refuse_if("valid_max", [&](double value) { return value > most; });
  }
  if (const auto range = array.attribute("valid_range"); range.size() == 2) {
    refuse_if("valid_range", [&](double value) { return value < range[0] || value > range[1]; });
  }
  constexpr double netcdf_default = 0x1.ep122;
  const double fill = array.fill_value();
  refuse_if("default _FillValue", [&](double value) { return value == netcdf_default; });
  refuse_if("HDF5 fill value", [&](double value) { return fill != 0 && value == fill; });
}

void unpack(const hdf5::Array& array, std::vector<double>& values, const std::string& name) {
  const auto least = std::min_element(values.begin(), values.end());
  if (array.has_attribute("_Unsigned") && *least < 0) {
    throw InputError(name + " has an _Unsigned attribute: save it as floating point");
  }
  const auto scale = array.attribute("scale_factor"), offset = array.attribute("add_offset");
  if (scale.size() > 1 || offset.size() > 1) {
    throw InputError(name + " has more than one scale_factor or add_offset");
  }
  for (double& value : values) {
    value = value * (scale.empty() ? 1 : scale[0]) + (offset.empty() ? 0 : offset[0]);
  }
}

std::string first_bytes(const Path& path) {
  std::string bytes(16, '\0');
  std::ifstream(path, std::ios::binary).read(bytes.data(), length(bytes));
  return bytes;
}

void refuse_binary(const Path& path, std::string_view bytes) {
  constexpr const char* decompress = "decompress it first";
  constexpr std::array<std::string_view, 3> formats[] = {
      {"\x1F\x8B", "compressed by gzip", decompress},
      {"BZh", "compressed by bzip2", decompress},
      {"\xFD"
       "7zXZ",
       "compressed by xz", decompress},
      {"\x28\xB5\x2F\xFD", "compressed by zstd", decompress},
      {"PK\x03\x04", "a zip archive, as .npz, .xlsx and .ods files are",
       "take the .npy out, or save the sheet as CSV"},
      {"\xD0\xCF\x11\xE0", "an Excel .xls workbook", "save the sheet as CSV"},
      {"MATLAB 5", "a MATLAB .mat file of version 5 to 7", "save it with -v7.3"},
      {"CDF\x01", "classic netCDF", "convert it with nccopy -k nc4"},
      {"CDF\x02", "classic netCDF", "convert it with nccopy -k nc4"},
      {"CDF\x05", "classic netCDF", "convert it with nccopy -k nc4"},
      {"PAR1", "a Parquet file", "save it as CSV"},
      {"SIMPLE  =", "a FITS file", "save it as .npy"},
      {npy_magic, "a NumPy .npy array", "a table needs a header, so save it as CSV"},
      {"\x89HDF", "an HDF5 file", "save the table as CSV"}};
  for (const auto& [magic, format, mend] : formats) {
    if (bytes.substr(0, magic.size()) != magic) continue;
    throw InputError(
        fmt::format("{} is {}, which kari does not read here: {}", path.string(), format, mend));
  }
}

}  // namespace

void check_size(const Path& path, const PerAxis<Index>& found, const PerAxis<Index>& n,
                const std::string& remark) {
  if (found == n) return;
  const bool turned = found.size() == n.size() &&
                      std::equal(n.begin(), n.end(), std::reverse_iterator(found.end()));
  throw InputError(fmt::format("{} holds {} values{}, but grid.n is [{}]{}", path.string(),
                               join(found, " x "), remark, join(n, ", "),
                               turned ? ": it needs a row for each x1" : ""));
}

std::vector<double> read_dense(const hdf5::File& file, const std::string& dataset,
                               PerAxis<Index> n) {
  Strings arrays;
  for (const std::string& child : file.children("/")) {
    if (file.is_array(child) && length(file.array(child).sizes()) == n.size())
      arrays.push_back(child);
  }
  const std::string path = dataset.empty() && arrays.size() == 1 ? arrays[0] : dataset;
  if (path.empty() || !file.is_array(path) || length(file.array(path).sizes()) != n.size()) {
    throw InputError(fmt::format("`dataset` must name a {}-dimensional array in {}{}",
                                 n.size() == 2 ? "two" : "three", file.name(),
                                 arrays.empty() ? "" : "; " + suggest(path, arrays)));
  }
  const hdf5::Array array = file.array(path);
  const bool reversed =
      array.has_attribute("MATLAB_class") || first_bytes(file.name()).rfind("MATLAB 7.3", 0) == 0;
  const auto size = [&](int axis) { return array.sizes()[reversed ? n.size() - 1 - axis : axis]; };
  check_size(file.name(), per_axis(n.size(), size), n, reversed ? " in MATLAB's order" : "");
  std::vector<double> values = array.read();
  const std::string name = quote(path) + " in " + file.name();
  refuse_gaps(array, values, name);
  unpack(array, values, name);
  return reversed ? row_major(values, n) : values;
}

std::vector<double> read_dense(const Path& path, PerAxis<Index> n) {
  if (first_bytes(path).rfind(npy_magic, 0) == 0) {
    const Npy array(path, n.size());
    check_size(path, array.sizes, n);
    return array.by_columns ? row_major(array.read(), n) : array.read();
  }
  const std::string text = read_table_text(path);
  if (n.size() == 3) {
    throw InputError(path.string() +
                     " is text, which cannot hold three axes: save it as .npy or HDF5");
  }
  NumberTable table = parse_array(text, path.string());
  if (table.columns == 0) {
    throw InputError(path.string() + " has no rows of numbers, and is neither HDF5 nor .npy");
  }
  // pandas numbers the columns, even when it writes no index.
  bool numbered = table.rows() == n[0] + 1 && !table.has_index;
  for (Index j = 0; j < table.columns; ++j) numbered &= table.values[j] == static_cast<double>(j);
  if (numbered) table.values.erase(table.values.begin(), table.values.begin() + table.columns);
  check_size(path, {length(table.values) / table.columns, table.columns}, n,
             table.has_index ? " beside its header and index column" : "");
  return std::move(table.values);
}

std::string read_table_text(const Path& path) {
  const std::string bytes = read_bytes(path, limit::table_bytes);
  refuse_binary(path, bytes);
  return decode(bytes, path);
}

}  // namespace kari::app
