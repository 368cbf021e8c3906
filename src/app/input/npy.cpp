#include "app/input/npy.hpp"

#include <algorithm>
#include <fstream>

#include "app/machine/system.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

/// What follows a key of the header, which is a Python dictionary.
std::string_view after(std::string_view header, const std::string& key) {
  const std::size_t colon = header.find(':', header.find("'" + key + "'"));
  return colon == npos ? "" : trim(header.substr(colon + 1));
}

}  // namespace

Npy::Npy(Path path, int axes) : path_(std::move(path)) {
  std::ifstream file(path_, std::ios::binary);
  unsigned char start[12] = {};
  file.read(reinterpret_cast<char*>(start), sizeof(start));
  const int width = start[6] == 1 ? 2 : 4;
  const auto size = Index{start[8]} + (start[9] << 8) +
                    (width == 4 ? (start[10] << 16) + (Index{start[11]} << 24) : 0);
  std::string header(std::min(size, limit::deck_bytes), '\0');
  file.seekg(8 + width).read(header.data(), length(header));
  if (!file || start[6] < 1 || start[6] > 3) refuse("has a damaged header");
  offset_ = 8 + width + size;
  std::replace(header.begin(), header.end(), '"', '\'');
  by_columns = after(header, "fortran_order").substr(0, 4) == "True";

  const std::string_view rest = after(header, "descr");
  std::string type(trim(rest.substr(0, rest.find_first_of(",}"))));
  if (type.size() == 4) type.insert(1, "=");  // the byte order is optional
  const Strings known = {"f2'", "f4'", "f8'", "i1'", "i2'", "i4'",
                         "i8'", "u1'", "u2'", "u4'", "u8'", "b1'"};
  if (type.size() != 5 || std::count(known.begin(), known.end(), type.substr(2)) == 0) {
    refuse("has the dtype " + quote(type) + ": save real numbers of at most 64 bits");
  }
  type_ = {type[2], type[3] - '0', type[1] == '>'};

  const std::string_view tuple = after(header, "shape");
  const std::string shape(tuple.substr(0, tuple.find(')') + 1));
  Strings parts = split(shape.substr(shape.empty() ? 0 : 1), ',');
  if (!parts.empty() && trim(parts.back()) == ")") parts.pop_back();
  if (length(parts) != axes) {
    refuse(fmt::format("has the shape {}, and must have {} axes", quote(shape),
                       axes == 2 ? "two" : "three"));
  }
  for (const std::string& part : parts) sizes.push_back(std::strtoll(part.c_str(), nullptr, 10));
}

void Npy::refuse(const std::string& why) const {
  throw InputError("the .npy array " + path_.string() + " " + why);
}

std::vector<double> Npy::read() const {
  double count = 1;
  for (const Index size : sizes) count *= static_cast<double>(size);
  if (static_cast<double>(file_size(path_)) < static_cast<double>(offset_) + count * type_.size) {
    refuse("is incomplete");
  }
  if (const double bytes = 3 * count * sizeof(double); bytes > available_bytes()) {
    refuse(fmt::format("needs {:.3g} GB, more than is free", 1e-9 * bytes));
  }
  std::ifstream file(path_, std::ios::binary);
  file.seekg(offset_);
  std::vector<double> values(static_cast<Index>(count));
  if (!file.read(reinterpret_cast<char*>(values.data()), length(values) * type_.size))
    refuse("cannot be read");
  hdf5::to_doubles(type_, values);
  return values;
}

}  // namespace kari::app
