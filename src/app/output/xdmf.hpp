#pragma once

#include <pugixml.hpp>

#include "app/files/hdf5.hpp"
#include "app/files/whole_file.hpp"

namespace kari::app {

/// A time series on rectilinear grids, as NAME.xdmf with its values in NAME.h5. Both appear when
/// it is committed.
class XdmfSeries {
 public:
  struct Values {
    std::string name;
    std::vector<double> entries;  // with the first axis fastest
  };

  XdmfSeries(const Path& folder, const std::string& name, double time_unit);

  /// Of an .xdmf file. VTK finds it only under a name in ASCII.
  static Path values_beside(const Path& path);
  /// The .xdmf files of those that kari has written into a folder.
  static std::vector<Path> find_in(const Path& folder);
  /// One of those, with its values.
  static void remove(const Path& path);

  /// There are coordinates for one to three axes.
  void add(double time, std::vector<std::vector<double>> coordinates,
           const std::vector<Values>& arrays);
  /// Returns the file for a viewer to open.
  Path commit();

 private:
  Path path_;
  WholeFile values_;
  hdf5::File file_;
  pugi::xml_document document_;
  pugi::xml_node series_;
  double time_unit_;
  Index count_ = 0;
};

}  // namespace kari::app
