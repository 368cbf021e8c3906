#pragma once

#include "app/simulation/outcome.hpp"

namespace kari::app {

/// The content of summary.json, but for the snapshots.
Json summarize(const Simulation& simulation, const Outcome& outcome);

/// As a file's text. Bytes that are not UTF-8, as a host's name may have, are replaced.
/// For each field, its `n` and its `domain` on each axis.
Json grids_record(const Grids& grids);

std::string json_text(const Json& json);

/// One line on what is about to run.
std::string describe_problem(const Deck& deck);

/// A few lines on how it went.
std::string describe_outcome(const Simulation& simulation, const Outcome& outcome);

/// The lines of --dry-run: the cells of the fullest rank, and its memory. Throws InputError if that
/// is not free.
void print_sizes(const Session& session, const Deck& deck);

}  // namespace kari::app
