#include "app/input/npy.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <fstream>

#include "app/machine/system.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

std::uint64_t to_integer(const unsigned char* bytes, int size, bool big_endian) {
  std::uint64_t bits = 0;
  for (int k = 0; k < size; ++k) bits = bits << 8 | bytes[big_endian ? k : size - 1 - k];
  return bits;
}

template <class Real, class Bits>
double to_real(Bits bits) {
  Real value = 0;
  std::memcpy(&value, &bits, sizeof(value));
  return value;
}

double half_to_real(std::uint64_t bits) {
  const int exponent = static_cast<int>(bits >> 10 & 31), digits = static_cast<int>(bits & 1023);
  const double size = exponent == 31  ? infinity
                      : exponent == 0 ? std::ldexp(digits, -24)
                                      : std::ldexp(1024 + digits, exponent - 25);
  return bits >> 15 != 0 ? -size : size;
}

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
  const auto size = static_cast<Index>(to_integer(start + 8, width, false));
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
  big_endian_ = type[1] == '>';
  kind_ = type[2];
  size_ = type[3] - '0';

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

double Npy::convert(const unsigned char* bytes) const {
  const std::uint64_t bits = to_integer(bytes, size_, big_endian_);
  if (kind_ == 'f') {
    return size_ == 8   ? to_real<double>(bits)
           : size_ == 4 ? to_real<float>(static_cast<std::uint32_t>(bits))
                        : half_to_real(bits);
  }
  const std::uint64_t sign = std::uint64_t{1} << (8 * size_ - 1);
  return kind_ == 'i' ? static_cast<double>(static_cast<std::int64_t>((bits ^ sign) - sign))
                      : static_cast<double>(bits);
}

std::vector<double> Npy::read() const {
  double count = 1;
  for (const Index size : sizes) count *= static_cast<double>(size);
  if (static_cast<double>(file_size(path_)) < static_cast<double>(offset_) + count * size_) {
    refuse("is incomplete");
  }
  if (const double bytes = 3 * count * sizeof(double); bytes > available_bytes()) {
    refuse(fmt::format("needs {:.3g} GB, more than is free", 1e-9 * bytes));
  }
  std::ifstream file(path_, std::ios::binary);
  file.seekg(offset_);
  std::vector<double> values(static_cast<Index>(count));
  const Index cols = sizes[sizes.size() - 1], rows = length(values) / cols;
  std::vector<unsigned char> line(cols * size_);
  for (Index i = 0; i < rows; ++i) {
    if (!file.read(reinterpret_cast<char*>(line.data()), length(line))) refuse("cannot be read");
    for (Index j = 0; j < cols; ++j) values[i * cols + j] = convert(&line[j * size_]);
  }
  return values;
}

}  // namespace kari::app
