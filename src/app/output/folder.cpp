#include "app/output/folder.hpp"

#include <dirent.h>
#include <fnmatch.h>
#include <sys/file.h>

#include <cstring>

#include "app/files/whole_file.hpp"
#include "app/output/identity.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

namespace fs = std::filesystem;

bool is_result(const std::string& name) {
  using namespace file_name;
  const Strings known = {deck,       summary,      history,    last_snapshot,
                         checkpoint, cell_results, cell_states};
  return std::count(known.begin(), known.end(), name) > 0 ||
         fnmatch("snapshot_[0-9][0-9][0-9][0-9]*.h5", name.c_str(), 0) == 0;
}

InputError unusable(const Path& path, const std::string& cause) {
  return InputError{fmt::format("cannot use the output folder {}: {}", path.string(), cause)};
}

}  // namespace

std::string file_name::snapshot(Index number) { return fmt::format("snapshot_{:04}.h5", number); }

Path Folder::fresh(const std::string& name) {
  for (int number = 1;; ++number) {
    Path path = Path("out") / (number == 1 ? name : fmt::format("{}-{}", name, number));
    std::error_code error;
    if (fs::exists(fs::symlink_status(path, error))) continue;
    if (fs::create_directories(path, error)) return path;
    if (error) throw unusable(path, error.message());
  }
}

Folder::Folder(Path path, Reuse reuse) : path_(std::move(path)), reuse_(reuse) {
  std::error_code error;
  fs::create_directories(path_, error);
  DIR* folder = opendir(path_.c_str());
  if (folder == nullptr) throw unusable(path_, error ? error.message() : std::strerror(errno));
  lock_ = std::shared_ptr<DIR>(folder, closedir);
  // A file system without locks fails in another way, and is used unlocked.
  if (flock(dirfd(folder), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw unusable(path_, "another run is writing to it");
  }
  if (const auto found = results(); reuse == Reuse::refuse && !found.empty()) {
    throw unusable(path_,
                   fmt::format("it holds {}. Choose another --out, or add --overwrite or --restart",
                               found[0].filename().string()));
  }
}

std::vector<Path> Folder::results() const {
  std::vector<Path> found;
  for (const auto& entry : fs::directory_iterator(path_)) {
    if (is_result(entry.path().filename().string())) found.push_back(entry.path());
  }
  std::sort(found.begin(), found.end());
  return found;
}

void Folder::claim(const Deck& deck) const {
  const Path marker = path_ / file_name::deck;
  if (reuse_ == Reuse::restart && !fs::exists(path_ / file_name::checkpoint) &&
      !results().empty()) {
    if (!fs::exists(marker))
      throw unusable(path_, "it holds results, and no checkpoint to restart from");
    check_same_problem(read_bytes(marker, limit::table_bytes), marker, deck);
  }
  try {
    for (const auto& entry : fs::directory_iterator(path_)) {
      const Path& path = entry.path();
      if (path.extension() == WholeFile::draft_suffix && is_result(path.stem().string()))
        fs::remove(path);
    }
    WholeFile file(marker);
    file.append(identity(deck));
    if (reuse_ == Reuse::overwrite) {
      for (const Path& path : results()) fs::remove(path);
    }
    file.commit();
  } catch (const std::runtime_error& error) {
    throw unusable(path_, error.what());
  }
}

}  // namespace kari::app
