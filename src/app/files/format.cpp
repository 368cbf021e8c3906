#include "app/files/format.hpp"

#include <cmath>

#include "app/built_in.hpp"

namespace kari::app {

NewFile::NewFile(const Path& path, double time, Index step)
    : whole(path), file(hdf5::File::create(whole.draft(), path)) {
  file.set_number("format_version", newest_format, hdf5::Element::integer);
  file.set_number("time", time);
  file.set_number("step", static_cast<double>(step), hdf5::Element::integer);
  file.set_label("kari_version", built_in::version);
}

void check_version(const hdf5::File& file) {
  const double version = file.number("format_version");
  if (version >= 1 && version <= newest_format && version == std::floor(version)) return;
  if (!(version > newest_format))
    file.refuse(fmt::format("there is no format version {}", version));
  throw InputError(fmt::format(
      "{} has format version {}, and this kari reads up to version {}: use a newer release",
      file.name(), version, newest_format));
}

std::string field_group(const std::string& name) {
  std::string path = "/fields/";
  for (const char c : name) {
    const bool special = c == '/' || c == '%' || name == ".";
    path += special ? fmt::format("%{:02X}", static_cast<int>(c)) : std::string(1, c);
  }
  return path;
}

}  // namespace kari::app
