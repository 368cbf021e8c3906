#pragma once

#include "app/simulation/simulation.hpp"

// All ranks call these. `snapshots` is the list of them for summary.json.
namespace kari::app {

void write_checkpoint(const Simulation& simulation, const Json& snapshots, const Path& path);

/// Throws for a file that is damaged, of a newer version or from another problem.
void read_checkpoint(Simulation& simulation, Json& snapshots, const Path& path);

}  // namespace kari::app
