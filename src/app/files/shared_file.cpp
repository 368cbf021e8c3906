#include "app/files/shared_file.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <thread>

#include "app/text.hpp"

namespace kari::app {

SharedFile::SharedFile(const World& world, const Path& path, double time, Index step,
                       const std::function<void(hdf5::File&)>& lay_out)
    : world_(world), path_(path) {
  world.on_root([&] { lay_out(draft_.emplace(path, time, step).file); });
  draft_path_ = world.broadcast(draft_ ? absolute(draft_->whole.draft()).string() : "");
  if (!can_be_shared()) return;
  world.on_root([&] {
    draft_->file.close();
    draft_->whole.reserve(draft_->file.planned_bytes());
  });
  collectively([&] { file_ = hdf5::File::share(draft_path_, path); });
}

bool SharedFile::can_be_shared() const {
  if (world_.size() == 1) return false;
  // ROMIO takes what precedes a colon for a kind of file system. And a folder may be the root's
  // own.
  std::error_code unseen;
  const bool suits = hdf5::File::can_be_shared() && draft_path_.string().find(':') == npos &&
                     exists(draft_path_, unseen);
  std::vector<double> objections = {suits ? 0.0 : 1.0};
  world_.maximize(objections);
  return objections[0] == 0;
}

void SharedFile::collectively(const std::function<void()>& call) const {
  try {
    call();
  } catch (const std::exception& error) {
    // Only one of the ranks that fail can remove the draft, and that one speaks first.
    std::error_code refused;
    if (!std::filesystem::remove(draft_path_, refused) && !refused)
      std::this_thread::sleep_for(std::chrono::seconds(5));
    std::fprintf(stderr, "kari: error: %s\n", error.what());
    world_.abort(1);
  }
}

void SharedFile::write(const std::string& array, const hdf5::Sizes& start, const hdf5::Sizes& count,
                       const double* values) {
  const auto size = std::accumulate(count.begin(), count.end(), Index{1}, std::multiplies<>());
  if (file_) {
    std::vector<double> largest = {static_cast<double>(size)};
    world_.maximize(largest);
    if (largest[0] > 0) collectively([&] { file_->write(array, start, count, values); });
    if (size > 0) written_.push_back({array, start, count, checksum(values, size)});
    return;
  }
  world_.on_root([&] { draft_->file.write(array, start, count, values); });
  const auto pack = [&](Index /*only*/) {
    World::Record record(start.begin(), start.end());
    record.insert(record.end(), count.begin(), count.end());
    record.insert(record.end(), values, values + size);
    return record;
  };
  world_.funnel(world_.root() || size == 0 ? 0 : 1, pack, [&](const World::Record& record) {
    const double *first = record.data(), *second = first + start.size(),
                 *rest = second + start.size();
    draft_->file.write(array, {first, second}, {second, rest}, rest);
  });
}

void SharedFile::read_back() const {
  const auto lost = [&] {
    return WriteError(path_, "it does not read back as it was written. The disk may be full");
  };
  if (written_.empty()) return;
  try {
    const auto file = hdf5::File::open(draft_path_);
    for (const Block& block : written_) {
      const std::vector<double> found = file.array(block.array).read(block.start, block.count);
      if (checksum(found.data(), length(found)) != block.checksum) throw lost();
    }
  } catch (const InputError&) {
    throw lost();
  }
}

void SharedFile::finish() {
  if (!file_) return world_.on_root([&] { draft_->file.close(); });
  collectively([&] { file_->close(); });
  world_.together([&] {
    if (sync_to_disk(draft_path_)) return;
    throw WriteError(path_, std::strerror(errno));
  });
  world_.together([&] { read_back(); });
}

void SharedFile::commit() {
  finish();
  world_.on_root([&] { draft_->whole.commit(); });
}

bool SharedFile::try_out(const World& world, const Path& path) {
  SharedFile trial(world, path, 0, 0, [&](hdf5::File& empty) {
    empty.add_array("/trial", {world.size()}, {world.size()});
  });
  const double one = 1;
  trial.write("/trial", {world.rank()}, {1}, &one);
  trial.finish();
  return trial.file_.has_value();
}

void in_pieces(const World& world, Index cells, Index doubles_per_cell,
               const std::function<void(Range)>& visit) {
  const Index most = std::max<Index>(1, (Index{1} << 21) / std::max<Index>(1, doubles_per_cell));
  std::vector<double> pieces = {static_cast<double>(divide_up(cells, most))};
  world.maximize(pieces);
  for (Index k = 0; k < static_cast<Index>(pieces[0]); ++k) {
    visit({std::min(k * most, cells), std::min((k + 1) * most, cells)});
  }
}

}  // namespace kari::app
