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

bool is_absent_or_has(const Path& path, const std::string& dataset) try {
  return !exists(path) || hdf5::File::open(path).has(dataset);
} catch (const InputError&) {
  return false;
}

}  // namespace

XdmfSeries::XdmfSeries(const Path& folder, const std::string& name, double time_unit)
    : path_(folder / (name + ".xdmf")),
      values_(values_beside(path_)),
      file_(hdf5::File::create(values_.draft(), values_.path())),
      time_unit_(time_unit) {
  const pugi::xml_node domain =
      add_element(add_element(document_, "Xdmf", {{"Version", "2.0"}}), "Domain");
  if (time_unit != 1)
    add_element(domain, "Information",
                {{"Name", "time unit"}, {"Value", fmt::format("{:g}", time_unit)}});
  series_ =
      add_element(domain, "Grid",
                  {{"Name", "series"}, {"GridType", "Collection"}, {"CollectionType", "Temporal"}});
}

Path XdmfSeries::values_beside(const Path& path) {
  std::string name;
  for (const unsigned char c : path.stem().string())
    name += c < 0x80 ? std::string(1, static_cast<char>(c)) : fmt::format("%{:02X}", c);
  return path.parent_path() / (name + ".h5");
}

std::vector<Path> XdmfSeries::find_in(const Path& folder) {
  std::vector<Path> found;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const Path &path = entry.path(), values = values_beside(path);
    pugi::xml_document document;
    if (path.extension() != ".xdmf" || !document.load_file(path.c_str())) continue;
    const std::string first =
        document
            .select_node("/Xdmf/Domain/Grid[@Name='series']/Grid[@Name='frame']/Attribute/DataItem")
            .node()
            .text()
            .get();
    const std::string prefix = values.filename().string() + ":";
    if (first.rfind(prefix, 0) == 0 && is_absent_or_has(values, first.substr(prefix.size())))
      found.push_back(path);
  }
  return found;
}

void XdmfSeries::remove(const Path& path) {
  std::filesystem::remove(values_beside(path));
  std::filesystem::remove(path);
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
  add_element(grid, "Time", {{"Value", fmt::format("{}", time / time_unit_)}});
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
