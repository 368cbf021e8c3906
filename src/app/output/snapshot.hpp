#pragma once

#include "app/simulation/simulation.hpp"

namespace kari::app {

/// Writes every field of every cell. All ranks call it.
void write_snapshot(const Simulation& simulation, const Path& path);

}  // namespace kari::app
