#pragma once

#include "app/bench/workloads.hpp"

namespace kari::app {

double median_of(std::vector<double> values);

/// The timed runs of a benchmark, on all ranks.
struct Repeats {                // NOLINT(bugprone-exception-escape): a null Json cannot throw
  std::vector<double> seconds;  // of the slowest rank
  double work = 0;              // of one
  std::string unit;
  double error = 0;  // the largest
  Work counted;
  bool passed = true;
  Json summary;  // of the run whose time is nearest to the median
  Json by_rank;

  double timed_seconds() const;
  /// The longest less the shortest, over the median.
  double spread() const;
};

/// With --screen each rank runs the deck by itself, and all start each repeat together.
Repeats time_repeats(Session& session, const Deck& deck, const BenchOptions& options);

}  // namespace kari::app
