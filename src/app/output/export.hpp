#pragma once

#include "app/machine/world.hpp"

namespace kari::app {

struct ExportOptions {
  Path folder;
  Path out;          // by default `export` within that
  Index points = 0;  // the most on an axis; zero to choose
  Index cell = 0;
  bool overwrite = false;
};

/// Writes the snapshots of a run for ParaView and VisIt, and returns the files to open. `alone` has
/// one rank.
std::vector<Path> export_run(const World& alone, const ExportOptions& options);

}  // namespace kari::app
