#include "app/files/whole_file.hpp"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cstring>
#include <utility>

namespace kari::app {

// Some file systems cannot sync a folder, and say so with EINVAL.
bool sync_to_disk(const Path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY);
  if (descriptor < 0) return false;
  const bool synced = fsync(descriptor) == 0 || errno == EINVAL;
  return close(descriptor) == 0 && synced;
}

void drop_from_cache(const Path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY);
  if (descriptor < 0) return;  // the reader will say why
  posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED);
  close(descriptor);
}

WholeFile::WholeFile(Path path) : path_(std::move(path)), draft_(path_.string() + draft_suffix) {
  std::error_code unreadable;
  const bool is_folder = is_directory(symlink_status(path_, unreadable));
  errno = EISDIR;
  check(!is_folder);
  stream_ = std::fopen(draft_.c_str(), "wb");
  check(stream_ != nullptr);
}

WholeFile::~WholeFile() {
  if (stream_ != nullptr) std::fclose(stream_);
  std::error_code already_gone;
  std::filesystem::remove(draft_, already_gone);
}

void WholeFile::check(bool succeeded) const {
  if (!succeeded) throw WriteError(path_, std::strerror(errno));
}

void WholeFile::append(std::string_view bytes) {
  check(std::fwrite(bytes.data(), 1, bytes.size(), stream_) == bytes.size());
}

void WholeFile::reserve(Index bytes) {
  if (fallocate(fileno(stream_), 0, 0, bytes) == 0) return;
  check(errno == EOPNOTSUPP || errno == ENOSYS || errno == EINVAL || errno == EINTR);
  // This file system cannot promise the space, but may know that it lacks it.
  struct statvfs disk = {};
  if (fstatvfs(fileno(stream_), &disk) != 0 || disk.f_blocks == 0) return;
  errno = ENOSPC;
  check(static_cast<double>(disk.f_bavail) * static_cast<double>(disk.f_frsize) >=
        static_cast<double>(bytes));
}

void WholeFile::commit() {
  check(std::fclose(std::exchange(stream_, nullptr)) == 0);
  check(sync_to_disk(draft_));
  check(std::rename(draft_.c_str(), path_.c_str()) == 0);
  check(sync_to_disk(std::filesystem::absolute(path_).parent_path()));
}

void write_whole(const Path& path, std::string_view bytes) {
  WholeFile file(path);
  file.append(bytes);
  file.commit();
}

}  // namespace kari::app
