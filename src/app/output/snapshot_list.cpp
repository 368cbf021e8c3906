#include "app/output/snapshot_list.hpp"

#include <algorithm>
#include <set>

#include "app/output/snapshot.hpp"
#include "app/simulation/outcome.hpp"

namespace kari::app {
namespace {

void sort_by_time(Json& entries) {
  std::sort(entries.begin(), entries.end(), [](const Json& a, const Json& b) {
    return std::tie(a["time"], a["file"]) < std::tie(b["time"], b["file"]);
  });
}

Json make_entry(const Deck& deck, const std::string& file, double time, Index step) {
  Json entry = {{"file", file}, {"time", time}, {"step", step}};
  for (const DeckField& field : deck.fields) entry["l1_error"][field.name] = nullptr;
  return entry;
}

}  // namespace

SnapshotList::SnapshotList(const Simulation& simulation, Path folder, Json listed,
                           const FolderContents& contents)
    : folder_(std::move(folder)),
      times_(simulation.deck.output.times),
      next_number_(contents.next_snapshot) {
  for (Json& entry : listed) {
    const auto file = entry["file"].get<std::string>();
    next_number_ = std::max(next_number_, file_name::snapshot_number(file) + 1);
    const auto contradicts = [&](const FolderContents::Snapshot& found) {
      return found.file == file && found.time != entry["time"];
    };
    if (std::none_of(contents.snapshots.begin(), contents.snapshots.end(), contradicts)) {
      entries_.push_back(std::move(entry));
    }
  }
  std::set<std::string> known;
  for (const Json& entry : entries_) known.insert(entry["file"].get<std::string>());
  for (const auto& [file, time, step] : contents.snapshots) {
    if (known.count(file) == 0) entries_.push_back(make_entry(simulation.deck, file, time, step));
  }
  sort_by_time(entries_);

  const double now = simulation.history.time, end = simulation.deck.end;
  next_ = std::lower_bound(times_.begin(), times_.end(), now) - times_.begin();
  const auto missed = std::find_if(times_.begin(), times_.begin() + next_,
                                   [&](double time) { return entry_at(time) == nullptr; });
  if (missed != times_.begin() + next_) {
    simulation.session.warn(fmt::format(
        "output.times has {}, and the run is at t = {} already: that snapshot is not written",
        *missed, now));
  }
  if (!times_.empty() && times_.back() > end) {
    simulation.session.warn(
        fmt::format("output.times goes on to {}, past time.end: those snapshots are not written",
                    times_.back()));
  }
}

double SnapshotList::next_time() const { return next_ < length(times_) ? times_[next_] : infinity; }

bool SnapshotList::lacks_any(double end) {
  return std::any_of(times_.begin() + next_, times_.end(),
                     [&](double time) { return time <= end && entry_at(time) == nullptr; });
}

Json* SnapshotList::entry_at(double time) {
  const auto found = std::partition_point(entries_.begin(), entries_.end(),
                                          [&](const Json& entry) { return entry["time"] < time; });
  return found != entries_.end() && (*found)["time"] == time ? &*found : nullptr;
}

void SnapshotList::write_if_due(const Simulation& simulation, Written& written) {
  const History& history = simulation.history;
  if (history.time < next_time()) return;
  ++next_;
  if (simulation.within_step) return;  // some cells are past this time
  if (entry_at(history.time) == nullptr) {
    const std::string file = file_name::snapshot(next_number_++);
    written.add(folder_ / file, [&](const Path& path) { write_snapshot(simulation, path); });
    const bool in_order = entries_.empty() || entries_.back()["time"] < history.time;
    entries_.push_back(make_entry(simulation.deck, file, history.time, history.step));
    if (!in_order) sort_by_time(entries_);
  }
  try {
    const std::vector<L1Error> errors = simulation.errors(exact_enough);
    for (Index f = 0; f < simulation.fields(); ++f)
      (*entry_at(history.time))["l1_error"][simulation.deck.fields[f].name] =
          error_of(simulation, errors, f);
  } catch (const AgreedError& error) {
    if (!error.unfinished) throw;  // after a signal, the restart finds them
  }
}

}  // namespace kari::app
