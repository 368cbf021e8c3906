#include "app/output/xdmf.hpp"

namespace kari::app {

namespace {

std::string for_xml(const std::string& text) {
  std::string escaped;
  for (const char c : text)
    escaped += c == '&'   ? "&amp;"
               : c == '<' ? "&lt;"
               : c == '>' ? "&gt;"
               : c == '"' ? "&quot;"
                          : std::string(1, c);
  return escaped;
}

}  // namespace

// Every grid has three axes, as the viewers disagree on where one of two axes lies.
XdmfSeries::XdmfSeries(const Path& folder, const std::string& name,
                       std::vector<std::vector<double>> coordinates)
    : path_(folder / (name + ".xdmf")),
      values_(folder / (name + ".h5")),
      file_(hdf5::File::create(values_.draft(), values_.path())) {
  coordinates.resize(3, {0.0});
  for (Index axis = 0; axis < 3; ++axis) {
    file_.add_vector(fmt::format("/axis_{}", axis + 1), coordinates[axis]);
    sizes_.insert(sizes_.begin(), length(coordinates[axis]));
  }
}

std::string XdmfSeries::data_item(const std::string& dimensions, const std::string& dataset) const {
  return fmt::format(
      "     <DataItem Dimensions=\"{}\" NumberType=\"Float\" Precision=\"8\" "
      "Format=\"HDF\">{}:{}</DataItem>\n",
      dimensions, values_.path().filename().string(), dataset);
}

void XdmfSeries::add(double time, const std::vector<Values>& arrays) {
  const std::string dimensions = fmt::format("{}", fmt::join(sizes_, " "));
  grids_ += fmt::format(
      "   <Grid Name=\"frame\" GridType=\"Uniform\">\n    <Time Value=\"{}\"/>\n"
      "    <Topology TopologyType=\"3DRectMesh\" Dimensions=\"{}\"/>\n    <Geometry "
      "GeometryType=\"VXVYVZ\">\n",
      time, dimensions);
  for (Index axis = 0; axis < 3; ++axis)
    grids_ += data_item(std::to_string(sizes_[2 - axis]), fmt::format("/axis_{}", axis + 1));
  grids_ += "    </Geometry>\n";
  for (Index k = 0; k < length(arrays); ++k) {
    const std::string dataset = fmt::format("/frame_{}/array_{}", count_, k);
    file_.add_array(dataset, sizes_, {1, sizes_[1], sizes_[2]})
        .write({0, 0, 0}, sizes_, arrays[k].entries.data());
    grids_ += fmt::format(
        "    <Attribute Name=\"{}\" AttributeType=\"Scalar\" Center=\"Node\">\n{}    "
        "</Attribute>\n",
        for_xml(arrays[k].name), data_item(dimensions, dataset));
  }
  file_.close_arrays();
  grids_ += "   </Grid>\n";
  ++count_;
}

Path XdmfSeries::commit() {
  file_.close();
  values_.commit();
  write_whole(
      path_,
      fmt::format("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"2.0\">\n <Domain>\n"
                  "  <Grid Name=\"series\" GridType=\"Collection\" "
                  "CollectionType=\"Temporal\">\n{}  </Grid>\n </Domain>\n</Xdmf>\n",
                  grids_));
  return path_;
}

}  // namespace kari::app
