#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

// All ranks run a command. Each returns the exit status, or throws.
namespace kari::app {

struct RunOptions {
  Path deck;
  Path out;
  bool restart = false;
  bool overwrite = false;
};

int run(Session& session, const RunOptions& options, const Strings& overrides);

int verify(Session& session, const Strings& overrides);

struct BenchOptions {
  std::string problem = "collisions";
  std::string size = "medium";
  bool weak = false;
  int repeats = 3;
  int warmups = 1;
  double accuracy = 1e-3;
  Path record;
  bool overwrite = false;
};

/// The standard sizes, as cells and grid points an axis.
inline const std::vector<std::pair<std::string, std::pair<Index, Index>>> bench_sizes = {
    {"small", {64, 256}},
    {"medium", {1024, 256}},
    {"large", {16384, 512}},
    {"huge", {262144, 1024}}};

struct BenchProblem {
  const char* deck;
  Index thinning;  // it has the size's cells divided by this
  bool is_line = false;
};

inline const std::vector<std::pair<std::string, BenchProblem>> bench_problems = {
    {"collisions", {"cells", 1}},
    {"three-axes", {"cells-3d", 8}},
    {"transport", {"slab", 1, true}},
    {"electrostatic", {"boltzmann", 1, true}}};

Deck bench_deck(const World& world, const BenchOptions& options, const Strings& overrides);

int bench(Session& session, const BenchOptions& options, const Strings& overrides);

/// Times that benchmark under other options, and prints the best command line.
int tune(Session& session, const BenchOptions& options, const Strings& overrides);

}  // namespace kari::app
