#pragma once

#include "app/bench/logbook.hpp"
#include "app/bench/problems.hpp"

// All ranks run a command. Each returns the exit status, or throws.
namespace kari::app {

struct RunOptions {
  Path deck;
  Path out;
  bool restart = false;
  bool overwrite = false;
  bool dry_run = false;
  double progress_seconds = BenchOptions().progress_seconds;
};

/// Returns the folder of the results, as all else is status 0.
Path run(Session& session, const RunOptions& options, const Strings& overrides);

int verify(Session& session, const Strings& overrides);

int bench(Session& session, const BenchOptions& options, const Strings& overrides);

/// Times that benchmark under other options, and prints the best command line.
int tune(Session& session, const BenchOptions& options, const Strings& overrides);

/// Of --json, before the runs, so that none is wasted. For the root.
void check_record_path(const BenchOptions& options);

/// Measures the peak and the triad. Of the options it takes those of the record.
int machine(Session& session, const BenchOptions& options);

/// Runs `verify`, `machine` and `bench` as processes of their own. It needs no Kokkos itself.
int study(const World& alone, const StudyOptions& options, const Strings& overrides);

struct CompareOptions {
  Path first;
  Path second;
  std::optional<double> tolerance;
};

/// Of two runs' fields, or two records' figures of merit. The root alone calls it, without Kokkos.
int compare(const CompareOptions& options);

}  // namespace kari::app
