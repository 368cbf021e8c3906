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

/// The mean of a cell-step, over all its fields.
struct Work {
  double iterations = 0;
  double flops = 0;
  double bytes = 0;
};

struct BenchProblem {
  const char* deck;
  Load load;
  Index thinning;  // it has the size's cells divided by this
  FieldMemory memory;
  const char* deck_checksum;  // see edited_deck()
  /// At the N of medium, large and huge; for the bandwidth, at that of small, medium and large.
  std::array<Work, 3> work;
};

inline const Choices<BenchProblem> bench_problems = {
    {"collisions",
     {"cells",
      Load::batch,
      1,
      {21.4, 9e3},
      "dbbf14b6",
      {{{2.6, 1.00e7}, {2.64, 1.69e7}, {2.63, 3.01e7}}}}},
    {"three-axes",
     {"cells-3d",
      Load::batch,
      8,
      {20.6, 520e3},
      "639ddb32",
      {{{2.3, 3.96e7}, {2.31, 5.04e7}, {2.41, 7.06e7}}}}},
    {"transport",
     {"slab", Load::line, 1, {29, 18e3}, "b1263bd9", {{{2, 8.61e6}, {2, 1.67e7}, {2, 3.10e7}}}}},
    {"electrostatic",
     {"boltzmann",
      Load::line,
      1,
      {11.4, 14e3},
      "1e2ffe7a",
      {{{0.11, 1.97e6}, {0.03, 3.89e6}, {0.02, 7.73e6}}}}},
    {"coulomb",
     {"coulomb-cells",
      Load::batch,
      16,
      {13.7, 16e3},
      "a9594c56",
      {{{1.43, 1.81e8}, {1.5, 1.99e8}, {1.4, 2.44e8}}}}},
    {"bandwidth",
     {"cells",
      Load::bandwidth,
      1,
      {24, 0, 12e6},
      "dbbf14b6",
      {{{2.67, 1.70e9}, {2.65, 6.80e9}, {2.65, 2.72e10}}}}},
    {"io",
     {"cells",
      Load::io,
      1,
      {21.4, 12e3, 20e6},
      "dbbf14b6",
      {{{2.6, 1.00e7}, {2.64, 1.69e7}, {2.63, 3.01e7}}}}}};

Load load_of(const BenchOptions& options);

/// The deck of all ranks together, or with --screen that of each. All ranks call it.
Deck bench_deck(const Session& session, const BenchOptions& options, const Strings& overrides);

/// The deck with only its first cells.
Deck first_cells(Deck deck, Index count);
/// The first so many cells stand for all, when their work is counted: those of the size `small`.
Index sample_cells(const BenchOptions& options, const Deck& deck, int ranks);
/// What a right solver does in those, with n rows an axis.
Work reference_work(const BenchOptions& options, Index n);

/// Empty if the problem's deck is the standard one. Otherwise a checksum of its keys and defaults.
std::string edited_deck(const BenchOptions& options);

/// All that decides the work and its check, whatever the order of the options.
std::string problem_name(const BenchOptions& options, const Strings& overrides, int ranks);

/// By what was asked for, so that the automatic choices of different machines share a name.
std::string application_name(const KernelOptions& kernels);

}  // namespace kari::app
