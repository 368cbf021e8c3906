#pragma once

#include <nlohmann/json.hpp>

#include "app/output/folder.hpp"
#include "app/output/written.hpp"
#include "app/simulation/simulation.hpp"

namespace kari::app {

/// The snapshots of a run and of its earlier parts. A file that exists is never written again, and
/// a new one gets the next number. All ranks call the functions that take a simulation.
class SnapshotList {
 public:
  /// `listed` is what the checkpoint knew. A run that was killed may have written more.
  SnapshotList(const Simulation& simulation, Path folder, Json listed,
               const FolderContents& contents);

  /// Infinite if there is none to come.
  double next_time() const;
  /// Whether any time from now to `end` still has no file.
  bool lacks_any(double end);
  void write_if_due(const Simulation& simulation, Written& written);
  /// As summary.json has them, in order of time.
  const Json& entries() const { return entries_; }

 private:
  Json* entry_at(double time);

  Path folder_;
  Json entries_ = Json::array();
  std::vector<double> times_;
  Index next_ = 0;
  Index next_number_;
};

}  // namespace kari::app
