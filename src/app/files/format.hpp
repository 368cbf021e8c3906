#pragma once

#include "app/files/hdf5.hpp"
#include "app/files/whole_file.hpp"

// What snapshots and checkpoints share. docs/output.md describes the format.
namespace kari::app {

inline constexpr int newest_format = 3;

// Of a field's arrays, by axis.
inline constexpr const char* vector_names[] = {"/U", "/V", "/W"};
inline constexpr const char* coordinate_names[] = {"/x1", "/x2", "/x3"};

/// An HDF5 file with the root attributes, as a draft.
struct NewFile {
  NewFile(const Path& path, double time, Index step);

  WholeFile whole;
  hdf5::File file;
};

/// Throws InputError unless this release can read the file's version.
void check_version(const hdf5::File& file);

/// "/fields/NAME", with the characters that HDF5 reads as a path percent-encoded.
std::string field_group(const std::string& name);

}  // namespace kari::app
