#pragma once

#include <optional>

#include "app/files/format.hpp"
#include "app/machine/world.hpp"

namespace kari::app {

/// A new file that all ranks fill, and that appears when it is committed. With parallel HDF5 each
/// writes its own blocks; without, they pass through the root one at a time. All ranks make each
/// call.
///
/// MPI-IO may lose a write without a word, or hang on it. So the space is claimed first, and each
/// rank syncs its blocks and reads them back before the file replaces another.
class SharedFile {
 public:
  /// The root calls `lay_out`, which adds every array at its full size.
  SharedFile(const World& world, const Path& path, double time, Index step,
             const std::function<void(hdf5::File&)>& lay_out);

  /// A rank with nothing to write gives a count of zero.
  void write(const std::string& array, const hdf5::Sizes& start, const hdf5::Sizes& count,
             const double* values);
  void commit();

  /// Writes a small draft for that path, and removes it. Returns whether the ranks wrote in
  /// parallel.
  static bool try_out(const World& world, const Path& path);

 private:
  struct Block {
    std::string array;
    hdf5::Sizes start;
    hdf5::Sizes count;
    std::uint64_t checksum;
  };

  bool can_be_shared() const;
  /// A rank that fails in a collective call leaves the others inside it, so it ends them all.
  void collectively(const std::function<void()>& call) const;
  void finish();
  void read_back() const;

  const World& world_;
  Path path_;
  Path draft_path_;
  std::optional<NewFile> draft_;    // on the root
  std::optional<hdf5::File> file_;  // if it is shared
  std::vector<Block> written_;
};

/// Calls visit(cells) on all ranks equally often, with this rank's cells in pieces of modest
/// memory.
void in_pieces(const World& world, Index cells, Index doubles_per_cell,
               const std::function<void(Range)>& visit);

}  // namespace kari::app
