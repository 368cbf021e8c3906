#pragma once

#include <nlohmann/json.hpp>

#include "app/bench/built_in_run.hpp"
#include "app/bench/problems.hpp"

namespace kari::app {

/// One run of a problem, on the ranks that share its cells.
struct Repeat {        // NOLINT(bugprone-exception-escape): a null Json cannot throw
  double seconds = 0;  // until the slowest was done
  double work = 0;     // in the unit of the figure of merit, times seconds
  double error = 0;
  bool passed = false;
  Json summary;  // as summary.json, with what the problem adds

  // Of this rank.
  double own_seconds = 0;  // without its waiting for others
  Index own_cells = 0;
  Index own_cell_steps = 0;
  double filled_bytes = 0;
};

/// What a problem does in a repeat. All ranks of its session make each call.
class Workload {
 public:
  virtual ~Workload() = default;

  /// The same work every time.
  virtual Repeat run(const Watcher& watcher) = 0;
  /// Of its first cells: see sample_cells().
  virtual Work counted() = 0;
  /// Of the figure of merit.
  virtual const char* unit() const = 0;
};

std::unique_ptr<Workload> make_workload(Session& session, Deck deck, const BenchOptions& options);

}  // namespace kari::app
