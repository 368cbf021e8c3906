#pragma once

#include "app/input/deck.hpp"
#include "app/input/entry.hpp"
#include "app/machine/session.hpp"

// The benchmark's problems: their sizes, decks and names.
namespace kari::app {

struct BenchOptions {
  std::string problem = "collisions";
  std::string size = "medium";
  bool weak = false;
  bool screen = false;
  std::string memory;  // as it was typed
  double seconds = 0;
  int repeats = 3;  // at least
  int warmups = 1;
  double accuracy = 1e-3;
  double slow_by = 10;  // percent
  Path out = ".";
  Path record;
  bool overwrite = false;
  std::string platform;
  bool dry_run = false;
  double progress_seconds = 30;
};

struct BenchSize {
  Index cells;
  Index n;       // grid points an axis
  Index long_n;  // those of the bandwidth problem
};

inline const Choices<BenchSize> bench_sizes = {{"small", {64, 256, 1 << 16}},
                                               {"medium", {1024, 256, 1 << 18}},
                                               {"large", {16384, 512, 1 << 20}},
                                               {"huge", {262144, 1024, 1 << 22}}};

/// What a problem times.
enum class Load { batch, line, bandwidth, io };

struct BenchProblem {
  const char* deck;
  Load load;
  Index thinning;  // it has the size's cells divided by this
  FieldMemory memory;
};

inline const Choices<BenchProblem> bench_problems = {
    {"collisions", {"cells", Load::batch, 1, {21.4, 9e3}}},
    {"three-axes", {"cells-3d", Load::batch, 8, {20.6, 520e3}}},
    {"transport", {"slab", Load::line, 1, {29, 18e3}}},
    {"electrostatic", {"boltzmann", Load::line, 1, {11.4, 14e3}}},
    {"coulomb", {"coulomb-cells", Load::batch, 16, {13.7, 16e3}}},
    {"bandwidth", {"cells", Load::bandwidth, 1, {24, 0, 12e6}}},
    {"io", {"cells", Load::io, 1, {21.4, 12e3, 20e6}}}};

Load load_of(const BenchOptions& options);

/// The deck of all ranks together, or with --screen that of each. All ranks call it.
Deck bench_deck(const Session& session, const BenchOptions& options, const Strings& overrides);

/// All that decides the work and its check, whatever the order of the options.
std::string problem_name(const BenchOptions& options, const Strings& overrides, int ranks);

/// By what was asked for, so that the automatic choices of different machines share a name.
std::string application_name(const KernelOptions& kernels);

}  // namespace kari::app
