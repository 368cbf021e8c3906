#pragma once

#include <pugixml.hpp>

#include "app/files/hdf5.hpp"
#include "app/files/whole_file.hpp"

namespace kari::app {

/// A time series on one rectilinear grid, as NAME.xdmf with its values in NAME.h5. Both appear when
/// it is committed.
class XdmfSeries {
 public:
  struct Values {
    std::string name;
    std::vector<double> entries;  // with the first axis fastest
  };

  /// There are coordinates for one to three axes.
  XdmfSeries(const Path& folder, const std::string& name,
             std::vector<std::vector<double>> coordinates);

  void add(double time, const std::vector<Values>& arrays);
  /// Returns the file for a viewer to open.
  Path commit();

 private:
  Path path_;
  WholeFile values_;
  hdf5::File file_;
  hdf5::Sizes sizes_;  // with the last axis first
  pugi::xml_document document_;
  pugi::xml_node series_;
  Index count_ = 0;
};

}  // namespace kari::app
