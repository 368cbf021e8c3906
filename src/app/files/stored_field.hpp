#pragma once

#include <functional>

#include "app/files/format.hpp"
#include "kari/base/grid.hpp"
#include "kari/host/factors.hpp"

namespace kari::app {

/// From a file's values, whose last index runs fastest. Throws InputError unless all are finite.
Tensor from_rows(std::vector<double> values, PerAxis<Index> sizes, const Path& path);

/// Throws InputError unless it is a snapshot that this release can read.
void check_snapshot(const hdf5::File& file);

/// One field of a snapshot, in each of its cells.
class StoredField {
 public:
  StoredField(const hdf5::File& file, const std::string& group);

  /// Calls seen(values) with each array, as it is stored.
  Factors read(Index cell, const std::function<void(const std::vector<double>&)>& seen = {}) const;

  /// From the centres. None is marked as radial.
  PerAxis<Grid> grids() const;

  PerAxis<Index> n;
  std::array<std::vector<double>, max_axes> centers;
  Index cells = 1;

 private:
  Path path_;
  std::vector<hdf5::Array> vectors_;
  std::optional<hdf5::Array> core_;
  bool batch_ = false;
};

}  // namespace kari::app
