#pragma once

#include "app/common.hpp"

namespace kari::app {

/// A file that appears under its name whole or not at all: it is written under another, synced and
/// renamed. The draft is removed unless it is committed.
class WholeFile {
 public:
  static constexpr const char* draft_suffix = ".partial";

  explicit WholeFile(Path path);
  ~WholeFile();
  WholeFile(const WholeFile&) = delete;
  WholeFile& operator=(const WholeFile&) = delete;

  const Path& path() const { return path_; }
  const Path& draft() const { return draft_; }
  void append(std::string_view bytes);
  /// Claims disk space for a draft of that size, so that no later write can run out of it.
  void reserve(Index bytes);
  void commit();

 private:
  void check(bool succeeded) const;

  Path path_;
  Path draft_;
  std::FILE* stream_ = nullptr;
};

/// Puts what this node has written on the disk. Returns false, with errno set, if it cannot.
bool sync_to_disk(const Path& path);

/// Asks this node to forget a synced file, so that the next reading comes from the disk.
void drop_from_cache(const Path& path);

void write_whole(const Path& path, std::string_view bytes);

}  // namespace kari::app
