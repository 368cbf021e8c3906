#pragma once

#include <map>
#include <memory>

#include "app/common.hpp"

// The part of HDF5 that kari uses. Everything written carries a checksum. A failure is an
// InputError in a file that is being read and a WriteError in one that is being written.
namespace kari::app::hdf5 {

using Sizes = std::vector<Index>;

/// Whether a write has failed. HDF5 then crashes as it shuts down, which MPI_Finalize makes it do.
bool is_broken();

/// Of the library that is running.
std::string version();

struct NumberType {
  char kind;  // as NumPy has it: f for floating point, i for signed, and else unsigned
  int size;   // in bytes
  bool big_endian;
};

/// In place, from numbers of that type which lie packed at the start.
void to_doubles(NumberType type, std::vector<double>& values);

/// An open HDF5 object.
class Handle {
 public:
  Handle() = default;
  Handle(std::string file, bool writing) : file_(std::move(file)), writing_(writing) {}

  /// Owns the result of a call that opens something in the same file.
  Handle own(std::int64_t id, const std::string& action) const;
  void check(std::int64_t status, const std::string& action) const;
  /// Unlike the destructor, this reports whether the data reached the file.
  void close();
  std::int64_t id() const { return *id_; }
  const std::string& file() const { return file_; }

 private:
  std::shared_ptr<std::int64_t> id_;
  std::string file_;
  bool writing_ = false;
};

/// A row-major array of numbers.
class Array {
 public:
  Array(Handle handle, std::string path);

  const Sizes& sizes() const { return sizes_; }
  /// What is never written reads as zero. In a shared file, all ranks must call it.
  void write(const Sizes& start, const Sizes& count, const double* values,
             bool shared = false) const;
  std::vector<double> read(const Sizes& start, const Sizes& count) const;
  std::vector<double> read() const { return read(Sizes(sizes_.size()), sizes_); }

  bool has_attribute(const char* name) const;
  /// Empty if there is none.
  std::vector<double> attribute(const char* name) const;
  /// What the entries that were never written read as.
  double fill_value() const;

 private:
  void check_readable() const;
  std::pair<Handle, Handle> select(const Sizes& start, const Sizes& count) const;

  Handle handle_;
  std::string path_;
  Sizes sizes_;
};

enum class Element { real, integer, byte };

class File {
 public:
  /// `name` is what messages call the file.
  static File create(const Path& path, const Path& name);
  static File open(const Path& path);
  /// Whether this HDF5 is a parallel one.
  static bool can_be_shared();
  /// All ranks open it, to write into its arrays.
  static File share(const Path& path, const Path& name);
  static bool is_hdf5(const Path& path);
  /// Of those that were added: each holds memory while it is open.
  void close_arrays();
  void close();

  bool has(const std::string& path) const;
  Strings children(const std::string& group) const;
  bool is_array(const std::string& path) const;

  Array add_array(const std::string& path, const Sizes& sizes, const Sizes& chunk,
                  Element element = Element::real);
  void add_vector(const std::string& path, const std::vector<double>& values,
                  Element element = Element::real);
  void add_text(const std::string& path, const std::string& text);
  void write(const std::string& path, const Sizes& start, const Sizes& count, const double* values);
  Array array(const std::string& path) const;
  std::string text(const std::string& path) const;

  // Attributes of the root, unless an object is named.
  void set_number(const char* name, double value, Element element = Element::real);
  void set_label(const char* name, const std::string& text, const std::string& object = "/");
  bool has_attribute(const char* name) const;
  double number(const char* name) const;

  /// A little more than the file will take once the arrays that were added are filled.
  Index planned_bytes() const { return planned_bytes_; }

  const std::string& name() const { return handle_.file(); }
  /// Throws InputError: the file is damaged, for this reason.
  [[noreturn]] void refuse(const std::string& why) const;

 private:
  explicit File(Handle handle) : handle_(std::move(handle)) {}
  Handle add_dataset(const std::string& path, const Sizes& sizes, const Sizes& chunk,
                     Element element);
  void add_groups_above(const std::string& path);
  Handle utf8_links() const;
  Handle dataset(const std::string& path) const;

  Handle handle_;
  std::map<std::string, Handle> datasets_;  // kept open, so that close() hears of their last writes
  Index planned_bytes_ = 8192;
  bool shared_ = false;
};

}  // namespace kari::app::hdf5
