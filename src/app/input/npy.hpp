#pragma once

#include <string_view>

#include "app/files/hdf5.hpp"
#include "kari/base/per_axis.hpp"

namespace kari::app {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

/// An array of real numbers in NumPy's .npy format. Throws InputError.
class Npy {
 public:
  /// It must have so many axes.
  Npy(Path path, int axes);

  /// In the order of the file.
  std::vector<double> read() const;

  PerAxis<Index> sizes;
  bool by_columns = false;

 private:
  [[noreturn]] void refuse(const std::string& why) const;

  Path path_;
  Index offset_ = 0;
  hdf5::NumberType type_ = {};
};

}  // namespace kari::app
