#include "app/output/xdmf.hpp"

#include <sstream>

namespace kari::app {

namespace {

pugi::xml_node add_element(
    pugi::xml_node parent, const char* name,
    std::initializer_list<std::pair<const char*, std::string>> attributes = {}) {
  pugi::xml_node element = parent.append_child(name);
  for (const auto& [key, value] : attributes) element.append_attribute(key) = value.c_str();
  return element;
}

}  // namespace

XdmfSeries::XdmfSeries(const Path& folder, const std::string& name)
    : path_(folder / (name + ".xdmf")),
      values_(folder / (name + ".h5")),
      file_(hdf5::File::create(values_.draft(), values_.path())) {
  const pugi::xml_node domain =
      add_element(add_element(document_, "Xdmf", {{"Version", "2.0"}}), "Domain");
  series_ =
      add_element(domain, "Grid",
                  {{"Name", "series"}, {"GridType", "Collection"}, {"CollectionType", "Temporal"}});
}

void XdmfSeries::add(double time, std::vector<std::vector<double>> coordinates,
                     const std::vector<Values>& arrays) {
  // Every grid has three axes, as the viewers disagree on where one of two axes lies.
  coordinates.resize(3, {0.0});
  const hdf5::Sizes sizes = {length(coordinates[2]), length(coordinates[1]),
                             length(coordinates[0])};
  const auto add_data = [&](pugi::xml_node parent, const std::string& dimensions,
                            const std::string& dataset) {
    add_element(parent, "DataItem",
                {{"Dimensions", dimensions},
                 {"NumberType", "Float"},
                 {"Precision", "8"},
                 {"Format", "HDF"}})
        .text() = (values_.path().filename().string() + ":" + dataset).c_str();
  };
  const std::string dimensions = fmt::format("{}", fmt::join(sizes, " "));
  const auto grid = add_element(series_, "Grid", {{"Name", "frame"}, {"GridType", "Uniform"}});
  add_element(grid, "Time", {{"Value", fmt::format("{}", time)}});
  add_element(grid, "Topology", {{"TopologyType", "3DRectMesh"}, {"Dimensions", dimensions}});
  const auto geometry = add_element(grid, "Geometry", {{"GeometryType", "VXVYVZ"}});
  for (Index axis = 0; axis < 3; ++axis) {
    const std::string dataset = fmt::format("/frame_{}/axis_{}", count_, axis + 1);
    file_.add_vector(dataset, coordinates[axis]);
    add_data(geometry, std::to_string(sizes[2 - axis]), dataset);
  }
  for (Index k = 0; k < length(arrays); ++k) {
    const std::string dataset = fmt::format("/frame_{}/array_{}", count_, k);
    file_.add_array(dataset, sizes, {1, sizes[1], sizes[2]})
        .write({0, 0, 0}, sizes, arrays[k].entries.data());
    const auto attribute =
        add_element(grid, "Attribute",
                    {{"Name", arrays[k].name}, {"AttributeType", "Scalar"}, {"Center", "Node"}});
    add_data(attribute, dimensions, dataset);
  }
  file_.close_arrays();
  ++count_;
}

Path XdmfSeries::commit() {
  file_.close();
  values_.commit();
  std::ostringstream text;
  document_.save(text, " ");
  write_whole(path_, text.str());
  return path_;
}

}  // namespace kari::app
