#pragma once

#include "app/simulation/simulation.hpp"

// All ranks call these. `snapshots` is the list of them for summary.json.
namespace kari::app {

/// Puts a checkpoint's cells back into the simulation, and leaves its history as it is.
using CellReader = std::function<void()>;

CellReader write_checkpoint(Simulation& simulation, const Json& snapshots, const Path& path);

/// Throws for a file that is damaged, of a newer version or from another problem.
CellReader read_checkpoint(Simulation& simulation, Json& snapshots, const Path& path);

}  // namespace kari::app
