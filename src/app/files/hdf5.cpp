#include "app/files/hdf5.hpp"

#include <hdf5.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "app/machine/system.hpp"
#include "app/text.hpp"

#if defined(KARI_HAS_MPI) && defined(H5_HAVE_PARALLEL)
#define KARI_PARALLEL_HDF5
#endif

namespace kari::app::hdf5 {
namespace {

using Extents = std::vector<hsize_t>;
constexpr Index vector_chunk = Index{1} << 16;
bool write_failed = false;

Extents extents(const Sizes& sizes) { return {sizes.begin(), sizes.end()}; }

void start_library(const Handle& handle) {
  // Finished files never change, and many cluster file systems have no locks. HDF5 reads this when
  // it starts.
  setenv("HDF5_USE_FILE_LOCKING", "FALSE", 0);
  // After a failed write, HDF5's own clean-up at exit crashes on the file that it cannot close.
  [[maybe_unused]] static const herr_t first_call_only = H5dont_atexit();
  handle.check(H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr), "start HDF5");
}

/// Unlike H5Idec_ref, H5Dclose drops a dataset that it cannot flush. Closing the file would crash
/// on that one.
herr_t release(hid_t id) { return H5Iget_type(id) == H5I_DATASET ? H5Dclose(id) : H5Idec_ref(id); }

std::string innermost_error() {
  std::string cause = "HDF5 gives no cause";
  const auto first = [](unsigned depth, const H5E_error2_t* error, void* text) -> herr_t {
    if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, first, &cause);
  const std::string mark = "errno = ";
  const std::size_t number = cause.find(mark);
  return number == std::string::npos ? cause
                                     : std::strerror(std::stoi(cause.substr(number + mark.size())));
}

hid_t stored_type(Element element) {
  return element == Element::real      ? H5T_IEEE_F64LE
         : element == Element::integer ? H5T_STD_I64LE
                                       : H5T_STD_U8LE;
}

void write_attribute(const Handle& file, const std::string& object, const char* name, hid_t stored,
                     hid_t type, const void* value) {
  const Handle space = file.own(H5Screate(H5S_SCALAR), name);
  Handle attribute = file.own(H5Acreate_by_name(file.id(), object.c_str(), name, stored, space.id(),
                                                H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT),
                              name);
  file.check(H5Awrite(attribute.id(), type, value), name);
  attribute.close();
}

}  // namespace

bool is_broken() { return write_failed; }

std::string version() {
  const Handle context("HDF5", false);
  start_library(context);
  unsigned major = 0, minor = 0, release = 0;
  context.check(H5get_libversion(&major, &minor, &release), "its version");
  return fmt::format("{}.{}.{}", major, minor, release);
}

void to_doubles(NumberType type, std::vector<double>& values) {
  const Handle context("HDF5", false);
  start_library(context);
  const hid_t real = type.size == 8 ? H5T_IEEE_F64LE : H5T_IEEE_F32LE;
  const Handle from = context.own(H5Tcopy(type.kind == 'f'   ? real
                                          : type.kind == 'i' ? H5T_STD_I64LE
                                                             : H5T_STD_U64LE),
                                  "a type");
  if (type.kind == 'f' && type.size == 2) {  // IEEE's half precision
    H5Tset_fields(from.id(), 15, 10, 5, 0, 10);
    H5Tset_ebias(from.id(), 15);
  }
  H5Tset_size(from.id(), type.size);
  H5Tset_order(from.id(), type.big_endian ? H5T_ORDER_BE : H5T_ORDER_LE);
  context.check(
      H5Tconvert(from.id(), H5T_NATIVE_DOUBLE, values.size(), values.data(), nullptr, H5P_DEFAULT),
      "numbers");
}

Handle Handle::own(std::int64_t id, const std::string& action) const {
  check(id, action);
  Handle handle(file_, writing_);
  handle.id_ = std::shared_ptr<std::int64_t>(new std::int64_t(id), [](const std::int64_t* open) {
    if (*open >= 0) release(*open);
    delete open;
  });
  return handle;
}

void Handle::check(std::int64_t status, const std::string& action) const {
  if (status >= 0) return;
  write_failed = write_failed || writing_;
  if (writing_) throw WriteError(file_, innermost_error());
  throw InputError(fmt::format("{} is damaged or incomplete: cannot read {} ({})", file_, action,
                               innermost_error()));
}

void Handle::close() { check(release(std::exchange(*id_, -1)), "its end"); }

Array::Array(Handle handle, std::string path) : handle_(std::move(handle)), path_(std::move(path)) {
  const Handle space = handle_.own(H5Dget_space(handle_.id()), path_);
  hsize_t found[H5S_MAX_RANK];
  const int dimensions = H5Sget_simple_extent_dims(space.id(), found, nullptr);
  handle_.check(dimensions, path_);
  sizes_.assign(found, found + dimensions);
}

std::pair<Handle, Handle> Array::select(const Sizes& start, const Sizes& count) const {
  const Extents block = extents(count);
  const Handle stored = handle_.own(H5Dget_space(handle_.id()), path_);
  handle_.check(H5Sselect_hyperslab(stored.id(), H5S_SELECT_SET, extents(start).data(), nullptr,
                                    block.data(), nullptr),
                path_);
  return {
      handle_.own(H5Screate_simple(static_cast<int>(block.size()), block.data(), nullptr), path_),
      stored};
}

void Array::write(const Sizes& start, const Sizes& count, const double* values, bool shared) const {
  const bool empty = std::count(count.begin(), count.end(), 0) > 0;
  if (empty && !shared) return;
  const auto [memory, stored] =
      empty ? select(Sizes(count.size()), Sizes(count.size(), 1)) : select(start, count);
  for (const Handle* space : {&memory, &stored}) {
    if (empty) handle_.check(H5Sselect_none(space->id()), path_);
  }
  const Handle transfer = handle_.own(H5Pcreate(H5P_DATASET_XFER), path_);
#ifdef KARI_PARALLEL_HDF5
  // Checksums need every rank's part at once.
  if (shared) handle_.check(H5Pset_dxpl_mpio(transfer.id(), H5FD_MPIO_COLLECTIVE), path_);
#endif
  // A write that converts its type cannot be collective.
  const bool whole =
      H5Tget_class(handle_.own(H5Dget_type(handle_.id()), path_).id()) == H5T_INTEGER;
  std::vector<std::int64_t> integers(1);
  if (whole && !empty) integers.assign(values, values + H5Sget_select_npoints(memory.id()));
  const void* data = whole || empty ? static_cast<const void*>(integers.data()) : values;
  handle_.check(H5Dwrite(handle_.id(), whole ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE, memory.id(),
                         stored.id(), transfer.id(), data),
                path_);
}

void Array::check_readable() const {
  const auto refuse = [&](const std::string& why) {
    throw InputError(fmt::format("{} in {} {}", quote(path_), handle_.file(), why));
  };
  const H5T_class_t kind = H5Tget_class(handle_.own(H5Dget_type(handle_.id()), path_).id());
  if (kind != H5T_FLOAT && kind != H5T_INTEGER && kind != H5T_ENUM) {
    refuse("holds no real numbers, but text, complex numbers or records");
  }
  const Handle layout = handle_.own(H5Dget_create_plist(handle_.id()), path_);
  for (int k = 0; k < H5Pget_nfilters(layout.id()); ++k) {
    char name[64] = "";
    std::size_t no_values = 0;
    const H5Z_filter_t filter =
        H5Pget_filter2(layout.id(), k, nullptr, &no_values, nullptr, sizeof(name), name, nullptr);
    if (filter < 0 || H5Zfilter_avail(filter) > 0) continue;
    refuse(
        fmt::format("is compressed by the filter {} (number {}), which this HDF5 lacks: save it "
                    "with gzip or none, or put the plugin on HDF5_PLUGIN_PATH",
                    quote(name), filter));
  }
}

bool Array::has_attribute(const char* name) const { return H5Aexists(handle_.id(), name) > 0; }

std::vector<double> Array::attribute(const char* name) const {
  if (!has_attribute(name)) return {};
  const Handle attribute = handle_.own(H5Aopen(handle_.id(), name, H5P_DEFAULT), name);
  const hssize_t count =
      H5Sget_simple_extent_npoints(handle_.own(H5Aget_space(attribute.id()), name).id());
  std::vector<double> values(std::clamp<hssize_t>(count, 0, 1000));
  if (length(values) != count || H5Aread(attribute.id(), H5T_NATIVE_DOUBLE, values.data()) < 0) {
    throw InputError(fmt::format("the attribute {} of {} in {} is not a number", name, quote(path_),
                                 handle_.file()));
  }
  return values;
}

double Array::fill_value() const {
  const Handle layout = handle_.own(H5Dget_create_plist(handle_.id()), path_);
  double value = 0;
  return H5Pget_fill_value(layout.id(), H5T_NATIVE_DOUBLE, &value) < 0 ? 0 : value;
}

std::vector<double> Array::read(const Sizes& start, const Sizes& count) const {
  double size = 1;
  for (Index axis = 0; axis < length(sizes_); ++axis) {
    if (count.size() != sizes_.size() || start[axis] < 0 || count[axis] < 0 ||
        count[axis] > sizes_[axis] - start[axis]) {
      throw InputError(fmt::format("{} is damaged: {} has the wrong shape", handle_.file(), path_));
    }
    size *= static_cast<double>(count[axis]);
  }
  if (const double bytes = size * sizeof(double); bytes > 1e8 && 3 * bytes > available_bytes()) {
    throw InputError(fmt::format("{}: reading {} needs {:.3g} GB, more than is free",
                                 handle_.file(), path_, 3e-9 * bytes));
  }
  std::vector<double> values(static_cast<Index>(size));
  if (values.empty()) return values;
  check_readable();
  const auto [memory, stored] = select(start, count);
  handle_.check(H5Dread(handle_.id(), H5T_NATIVE_DOUBLE, memory.id(), stored.id(), H5P_DEFAULT,
                        values.data()),
                path_);
  return values;
}

File File::create(const Path& path, const Path& name) {
  const Handle context(name.string(), true);
  start_library(context);
  // This is the first format in which all the metadata have checksums.
  const Handle access = context.own(H5Pcreate(H5P_FILE_ACCESS), "");
  context.check(H5Pset_libver_bounds(access.id(), H5F_LIBVER_V110, H5F_LIBVER_V110), "");
  const Handle creation = context.own(H5Pcreate(H5P_FILE_CREATE), "");
  context.check(H5Pset_obj_track_times(creation.id(), false), "");
  return File(context.own(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, creation.id(), access.id()), ""));
}

File File::open(const Path& path) {
  const Handle context(path.string(), false);
  start_library(context);
  return File(context.own(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT), "it as HDF5"));
}

bool File::can_be_shared() {
#ifdef KARI_PARALLEL_HDF5
  const char* wanted = std::getenv("KARI_PARALLEL_IO");
  return wanted == nullptr || std::string_view(wanted) != "0";
#else
  return false;
#endif
}

File File::share(const Path& path, const Path& name) {
  const Handle context(name.string(), true);
  start_library(context);
  const Handle access = context.own(H5Pcreate(H5P_FILE_ACCESS), "");
  context.check(H5Pset_libver_bounds(access.id(), H5F_LIBVER_V110, H5F_LIBVER_V110), "");
#ifdef KARI_PARALLEL_HDF5
  context.check(H5Pset_fapl_mpio(access.id(), MPI_COMM_WORLD, MPI_INFO_NULL), "");
#endif
  File file(context.own(H5Fopen(path.c_str(), H5F_ACC_RDWR, access.id()), ""));
  file.shared_ = true;
  return file;
}

bool File::is_hdf5(const Path& path) {
  start_library(Handle(path.string(), false));
  // A file that cannot be opened is reported by whichever reader tries it next.
  return H5Fis_hdf5(path.c_str()) > 0;
}

void File::close_arrays() {
  for (auto& named : datasets_) named.second.close();
  datasets_.clear();
}

void File::close() {
  close_arrays();
  handle_.close();
}

void File::refuse(const std::string& why) const {
  throw InputError(name() + " is damaged: " + why);
}

bool File::has(const std::string& path) const {
  for (std::size_t end = 0; end != std::string::npos;) {
    end = path.find('/', end + 1);
    const htri_t found = H5Lexists(handle_.id(), path.substr(0, end).c_str(), H5P_DEFAULT);
    handle_.check(found, path);
    if (found == 0) return false;
  }
  return true;
}

Strings File::children(const std::string& group) const {
  Strings names;
  const auto note = [](hid_t, const char* child, const H5L_info_t*, void* list) -> herr_t {
    static_cast<Strings*>(list)->emplace_back(child);
    return 0;
  };
  handle_.check(H5Literate_by_name(handle_.id(), group.c_str(), H5_INDEX_NAME, H5_ITER_INC, nullptr,
                                   note, &names, H5P_DEFAULT),
                group);
  return names;
}

bool File::is_array(const std::string& path) const {
  return has(path) &&
         H5Iget_type(handle_.own(H5Oopen(handle_.id(), path.c_str(), H5P_DEFAULT), path).id()) ==
             H5I_DATASET;
}

Handle File::utf8_links() const {
  Handle links = handle_.own(H5Pcreate(H5P_LINK_CREATE), "");
  handle_.check(H5Pset_char_encoding(links.id(), H5T_CSET_UTF8), "");
  return links;
}

// The groups that HDF5 adds by itself hold the time of day, and equal runs are to give equal files.
void File::add_groups_above(const std::string& path) {
  const Handle timeless = handle_.own(H5Pcreate(H5P_GROUP_CREATE), path);
  handle_.check(H5Pset_obj_track_times(timeless.id(), false), path);
  for (std::size_t end = path.find('/', 1); end != npos; end = path.find('/', end + 1)) {
    const std::string group = path.substr(0, end);
    if (has(group)) continue;
    handle_
        .own(H5Gcreate2(handle_.id(), group.c_str(), utf8_links().id(), timeless.id(), H5P_DEFAULT),
             group)
        .close();
  }
}

Handle File::add_dataset(const std::string& path, const Sizes& sizes, const Sizes& chunk,
                         Element element) {
  const auto dimensions = static_cast<int>(sizes.size());
  Index chunks = 1, chunk_bytes = element == Element::byte ? 1 : 8;
  for (int axis = 0; axis < dimensions; ++axis) {
    chunks *= divide_up(sizes[axis], chunk[axis]);
    chunk_bytes *= chunk[axis];
  }
  planned_bytes_ += 4096 + chunks * (chunk_bytes + 64);  // with headers, checksums and indices
  Extents most = extents(sizes);
  if (sizes.back() == 0) most.back() = H5S_UNLIMITED;  // so that it can have a chunk
  const Handle space =
      handle_.own(H5Screate_simple(dimensions, extents(sizes).data(), most.data()), path);
  add_groups_above(path);
  const Handle links = utf8_links();
  const Handle layout = handle_.own(H5Pcreate(H5P_DATASET_CREATE), path);
  handle_.check(H5Pset_chunk(layout.id(), dimensions, extents(chunk).data()), path);
  handle_.check(H5Pset_fletcher32(layout.id()), path);
  handle_.check(H5Pset_obj_track_times(layout.id(), false), path);
  return datasets_[path] = handle_.own(H5Dcreate2(handle_.id(), path.c_str(), stored_type(element),
                                                  space.id(), links.id(), layout.id(), H5P_DEFAULT),
                                       path);
}

Array File::add_array(const std::string& path, const Sizes& sizes, const Sizes& chunk,
                      Element element) {
  return {add_dataset(path, sizes, chunk, element), path};
}

void File::add_vector(const std::string& path, const std::vector<double>& values, Element element) {
  const Index size = length(values);
  add_array(path, {size}, {std::clamp<Index>(size, 1, vector_chunk)}, element)
      .write({0}, {size}, values.data());
}

void File::add_text(const std::string& path, const std::string& text) {
  const Handle bytes = add_dataset(
      path, {length(text)}, {std::clamp<Index>(length(text), 1, vector_chunk)}, Element::byte);
  handle_.check(H5Dwrite(bytes.id(), H5T_NATIVE_UCHAR, H5S_ALL, H5S_ALL, H5P_DEFAULT, text.data()),
                path);
}

Handle File::dataset(const std::string& path) const {
  return handle_.own(H5Dopen2(handle_.id(), path.c_str(), H5P_DEFAULT), path);
}

void File::write(const std::string& path, const Sizes& start, const Sizes& count,
                 const double* values) {
  if (datasets_.count(path) == 0) datasets_[path] = dataset(path);
  Array(datasets_[path], path).write(start, count, values, shared_);
}

Array File::array(const std::string& path) const { return {dataset(path), path}; }

std::string File::text(const std::string& path) const {
  const Handle bytes = dataset(path);
  const Sizes sizes = Array(bytes, path).sizes();
  if (sizes.size() != 1 || static_cast<double>(sizes[0]) > available_bytes())
    refuse(path + " is not text");
  std::string text(sizes[0], '\0');
  handle_.check(H5Dread(bytes.id(), H5T_NATIVE_UCHAR, H5S_ALL, H5S_ALL, H5P_DEFAULT, text.data()),
                path);
  return text;
}

void File::set_number(const char* name, double value, Element element) {
  write_attribute(handle_, "/", name, stored_type(element), H5T_NATIVE_DOUBLE, &value);
}

void File::set_label(const char* name, const std::string& text, const std::string& object) {
  // Of fixed length: HDF5 keeps variable strings in a heap that has no checksum.
  const Handle type = handle_.own(H5Tcopy(H5T_C_S1), name);
  handle_.check(H5Tset_size(type.id(), text.size() + 1), name);
  handle_.check(H5Tset_cset(type.id(), H5T_CSET_UTF8), name);
  write_attribute(handle_, object, name, type.id(), type.id(), text.c_str());
}

bool File::has_attribute(const char* name) const {
  const htri_t found = H5Aexists(handle_.id(), name);
  handle_.check(found, name);
  return found > 0;
}

double File::number(const char* name) const {
  const Handle attribute = handle_.own(H5Aopen(handle_.id(), name, H5P_DEFAULT), name);
  const Handle space = handle_.own(H5Aget_space(attribute.id()), name);
  if (H5Sget_simple_extent_npoints(space.id()) != 1)
    refuse(std::string(name) + " is not one number");
  double value = 0;
  handle_.check(H5Aread(attribute.id(), H5T_NATIVE_DOUBLE, &value), name);
  return value;
}

}  // namespace kari::app::hdf5
