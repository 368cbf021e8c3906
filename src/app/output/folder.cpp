#include "app/output/folder.hpp"

#include <dirent.h>
#include <fnmatch.h>
#include <sys/file.h>

#include <algorithm>
#include <cstring>
#include <nlohmann/json.hpp>

#include "app/files/format.hpp"
#include "app/output/identity.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

namespace fs = std::filesystem;

// The summary goes first, since it vouches for the others.
const Strings of_an_end = {file_name::summary, file_name::last_snapshot, file_name::cell_results,
                           file_name::profiles};
constexpr const char* four_digits = "[0-9][0-9][0-9]+([0-9])";

/// --overwrite removes these, so they must not look like a user's own copy, such as final_1000.h5.
std::string earlier(const Path& name, const std::string& number) {
  return name.stem().string() + "_earlier_" + number + name.extension().string();
}

bool matches(const std::string& name, const std::string& pattern) {
  return fnmatch(pattern.c_str(), name.c_str(), FNM_EXTMATCH) == 0;
}

bool is_result(const std::string& name) {
  using namespace file_name;
  const Strings known = {deck,       summary,      history,     last_snapshot,
                         checkpoint, cell_results, cell_states, profiles};
  const auto set_aside = [&](const std::string& plain) {
    return matches(name, earlier(plain, four_digits));
  };
  return std::count(known.begin(), known.end(), name) > 0 || snapshot_number(name) >= 0 ||
         std::any_of(of_an_end.begin(), of_an_end.end(), set_aside);
}

/// A file that does not open is left alone, and has no time.
std::optional<FolderContents::Snapshot> read_stamp(const Path& path) try {
  const auto file = hdf5::File::open(path);
  const double time = file.number("time"), step = file.number("step");
  if (!(std::isfinite(time) && step >= 0 && step <= limit::steps)) return std::nullopt;
  return {{path.filename().string(), time, static_cast<Index>(step)}};
} catch (const InputError&) {
  return std::nullopt;
}

InputError unusable(const Path& path, const std::string& cause) {
  return InputError{fmt::format("cannot use the output folder {}: {}", path.string(), cause)};
}

}  // namespace

std::string file_name::snapshot(Index number) { return fmt::format("snapshot_{:04}.h5", number); }

Index file_name::snapshot_number(const std::string& name) {
  const bool plausible =
      matches(name, fmt::format("snapshot_{}.h5", four_digits)) && name.size() < 28;
  return plausible ? std::stoll(name.substr(name.find('_') + 1)) : -1;
}

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(FolderContents::Snapshot, file, time, step)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(FolderContents, snapshots, next_snapshot, final_time,
                                   has_summary, has_checkpoint)

std::string FolderContents::pack() const { return nlohmann::json(*this).dump(); }

FolderContents FolderContents::unpack(const std::string& text) {
  return nlohmann::json::parse(text).get<FolderContents>();
}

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
  for (const Path& result : results()) {
    if (fs::is_directory(fs::symlink_status(result)))
      throw unusable(path_,
                     result.filename().string() + " is a folder, where the run writes a file");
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

FolderContents Folder::inspect(const Deck& deck) const {
  FolderContents contents;
  contents.has_checkpoint = fs::exists(path_ / file_name::checkpoint);
  contents.has_summary = fs::exists(path_ / file_name::summary);
  if (const Path marker = path_ / file_name::deck; !contents.has_checkpoint && !results().empty()) {
    if (!fs::exists(marker))
      throw unusable(path_, "it holds results, and no checkpoint to restart from");
    check_same_problem(read_bytes(marker, limit::table_bytes), marker, deck);
  }
  for (const Path& path : results()) {
    const Index number = file_name::snapshot_number(path.filename().string());
    if (number < 0) continue;
    contents.next_snapshot = std::max(contents.next_snapshot, number + 1);
    if (const auto stamp = read_stamp(path)) contents.snapshots.push_back(*stamp);
  }
  if (const auto stamp = read_stamp(path_ / file_name::last_snapshot)) {
    contents.final_time = stamp->time;
  }
  return contents;
}

void Folder::set_aside_result() const {
  for (Index count = 0;; ++count) {
    const std::string number = fmt::format("{:04}", count);
    const auto taken = [&](const std::string& name) {
      return fs::exists(fs::symlink_status(path_ / earlier(name, number)));
    };
    if (std::any_of(of_an_end.begin(), of_an_end.end(), taken)) continue;
    for (const std::string& name : of_an_end) {
      if (fs::exists(path_ / name)) fs::rename(path_ / name, path_ / earlier(name, number));
    }
    return;
  }
}

void Folder::claim(const Deck& deck) const {
  const Path marker = path_ / file_name::deck;
  try {
    for (const auto& entry : fs::directory_iterator(path_)) {
      const Path& path = entry.path();
      if (path.extension() == WholeFile::draft_suffix && is_result(path.stem().string()))
        fs::remove(path);
    }
    WholeFile file(marker);
    file.append(identity(deck));
    if (reuse_ == Reuse::overwrite) {
      fs::remove(path_ / file_name::summary);
      for (const Path& path : results()) fs::remove(path);
    }
    file.commit();
  } catch (const std::runtime_error& error) {
    throw unusable(path_, error.what());
  }
}

}  // namespace kari::app
