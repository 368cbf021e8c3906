#include "app/bench/problems.hpp"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "app/bench/built_in_run.hpp"
#include "app/bench/memory_request.hpp"
#include "app/machine/system.hpp"
#include "app/output/report.hpp"
#include "app/simulation/footprint.hpp"
#include "app/text.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {

namespace {

template <class T>
T named(const Choices<T>& choices, const std::string& name) {
  const auto matches = [&](const auto& choice) { return choice.first == name; };
  return std::find_if(choices.begin(), choices.end(), matches)->second;
}

constexpr Index bandwidth_cells = 4;

struct Extent {
  Index cells;  // of the deck
  Index n;
};

Deck deck_of(const World& world, const BenchProblem& problem, Extent extent,
             const Strings& overrides) {
  Strings settings = cell_settings(extent.cells, problem.load == Load::line);
  settings.push_back(fmt::format("grid.n={}", extent.n));
  Deck deck = built_in_deck(world, problem.deck, settings, overrides);
  // Any other key may change the ranks of the fields.
  const auto only_sizes = [](const std::string& setting) {
    return setting.rfind("grid.n", 0) == 0 || setting.rfind("batch.cells", 0) == 0;
  };
  if (std::all_of(overrides.begin(), overrides.end(), only_sizes))
    deck.measured_memory = problem.memory;
  return deck;
}

/// The whole number from 1 to `most` at which bytes(number), which grows, is nearest to `wanted`.
/// A shortfall counts a third as much as an excess.
Index nearest(double wanted, Index most, const std::function<double(Index)>& bytes) {
  Index below = 1, above = most;
  while (above - below > 1) {
    const Index middle = below + (above - below) / 2;
    (bytes(middle) <= wanted ? below : above) = middle;
  }
  return bytes(above) - wanted < (wanted - bytes(below)) / 3 ? above : below;
}

/// Each rank gets the same share, which the rank with the least memory decides. The bandwidth
/// problem keeps its few cells, and lengthens them.
Extent fill_memory(const Session& session, const BenchOptions& options, Deck deck, Extent standard,
                   int ranks) {
  const Load load = load_of(options);
  constexpr Index rows_at_a_time = 1024;
  const auto extent_at = [&](Index number) {
    return load == Load::bandwidth ? Extent{bandwidth_cells, rows_at_a_time * number}
                                   : Extent{number, standard.n};
  };
  const auto footprint = [&](Index number) {
    Grids grids = deck.grids();
    for (Index k = 0; k < 2 * length(grids) && load == Load::bandwidth; ++k)
      grids[k / 2][static_cast<int>(k % 2)].n = extent_at(number).n;
    set_grids(deck.physics, grids);
    return estimate_footprint(deck, layout_for(deck, extent_at(number).cells, session));
  };
  const auto bytes = [&](Index number) { return footprint(number).filled(); };
  // With room for the bases to widen.
  const auto addresses = [&](Index number) {
    return footprint(number).host + 1.6 * footprint(number).reserved;
  };
  Index number = 0;
  session.world.together([&] {
    const MemoryRequest request(options.memory);
    const double wanted = request.bytes(session);
    const Index fewest = load == Load::line ? line_period : 1;
    if (bytes(fewest) > 1.1 * wanted) {
      throw InputError(
          fmt::format("--memory {} gives a rank {}, and this problem needs at least {}",
                      options.memory, describe_bytes(wanted), describe_bytes(bytes(fewest))));
    }
    const Index all = load == Load::line ? Space::most_cells : limit::cells;
    const Index most = load == Load::bandwidth ? 1 << 19 : all / ranks;
    if (bytes(most) < 0.75 * wanted) {
      throw InputError(fmt::format(
          "--memory {} gives a rank {}, and on {} rank(s) this problem can fill at most {}{}",
          options.memory, describe_bytes(wanted), ranks, describe_bytes(bytes(most)),
          load == Load::bandwidth
              ? ""
              : fmt::format(", with {} cells in all: take a larger size", all)));
    }
    number = std::max(fewest, nearest(wanted, most, bytes));
    if (Runtime::on_gpu() || addresses(number) <= free_address_space()) return;
    number = std::max(fewest, nearest(free_address_space(), number, addresses));
    if (request.is_percentage()) return;
    throw InputError(fmt::format("--memory {} is more than ulimit -v allows, which is about {}",
                                 options.memory, describe_bytes(bytes(number))));
  });
  Extent extent = extent_at(-static_cast<Index>(session.world.most(-static_cast<double>(number))));
  extent.cells *= ranks;
  if (load == Load::line) extent.cells -= extent.cells % line_period;
  return extent;
}

}  // namespace

Load load_of(const BenchOptions& options) { return named(bench_problems, options.problem).load; }

Deck bench_deck(const Session& session, const BenchOptions& options, const Strings& overrides) {
  const World& world = session.world;
  const BenchSize size = named(bench_sizes, options.size);
  const BenchProblem problem = named(bench_problems, options.problem);
  const int ranks = options.screen ? 1 : world.size();
  Extent extent = problem.load == Load::bandwidth ? Extent{bandwidth_cells, size.long_n}
                                                  : Extent{size.cells / problem.thinning, size.n};
  if (options.weak) extent.cells *= ranks;
  Deck deck = deck_of(world, problem, extent, overrides);
  if (options.memory.empty()) return deck;

  extent = fill_memory(session, options, deck, extent, ranks);
  deck = deck_of(world, problem, extent, overrides);
  if (deck.cells.count != extent.cells ||
      (problem.load == Load::bandwidth && !(deck.n == PerAxis<Index>{extent.n, extent.n}))) {
    throw AgreedError(fmt::format("--memory chooses {}, so --set cannot",
                                  problem.load == Load::bandwidth ? "batch.cells and grid.n"
                                  : problem.load == Load::line    ? "space.cells"
                                                                  : "batch.cells"),
                      2);
  }
  return deck;
}

Deck first_cells(Deck deck, Index count) {
  deck.cells.count = count;
  if (deck.cells.line) {
    const Grid& whole = *deck.cells.line;
    deck.cells.line = Grid{count, whole.lo, whole.face(count - 1)};
    std::get<Plasma>(deck.physics).space->grid = *deck.cells.line;
  }
  return deck;
}

Index sample_cells(const BenchOptions& options, const Deck& deck, int ranks) {
  const BenchProblem problem = named(bench_problems, options.problem);
  if (problem.load == Load::bandwidth) return deck.cells.count;
  const Index periods =
      deck.cells.line ? divide_up<Index>(Index{Space::halo} * ranks, line_period) : 1;
  return std::min(deck.cells.count, periods * bench_sizes[0].second.cells / problem.thinning);
}

std::string edited_deck(const BenchOptions& options) {
  const BenchProblem problem = named(bench_problems, options.problem);
  Json keys = Json::parse(parse_deck(built_in::decks.at(problem.deck), problem.deck, {}).resolved);
  for (const char* idle : {"title", "output"}) keys.erase(idle);
  const std::string found = fmt::format("{:08x}", checksum(nlohmann::json(keys).dump()) >> 32);
  return found == problem.deck_checksum ? "" : found;
}

Work reference_work(const BenchOptions& options, Index n) {
  const BenchProblem problem = named(bench_problems, options.problem);
  const auto rows = [&](Index k) {
    const BenchSize size = bench_sizes[k + 1].second;
    return static_cast<double>(problem.load == Load::bandwidth ? bench_sizes[k].second.long_n
                                                               : size.n);
  };
  const auto distance = [&](Index k) {
    return std::abs(std::log(static_cast<double>(n) / rows(k)));
  };
  Index nearest = 0;
  for (Index k = 1; k < length(problem.work); ++k)
    nearest = distance(k) < distance(nearest) ? k : nearest;
  Work work = problem.work[nearest];
  work.flops *= static_cast<double>(n) / rows(nearest);
  return work;
}

std::string problem_name(const BenchOptions& options, const Strings& overrides, int ranks) {
  std::string name =
      options.size + (options.weak || options.screen ? fmt::format("x{}", ranks) : "");
  if (options.screen) name += "-screen";
  if (options.problem != BenchOptions().problem) name = options.problem + "-" + name;
  std::map<std::string, std::string> settings;
  for (std::string assignment : overrides) {
    assignment.erase(std::remove(assignment.begin(), assignment.end(), ' '), assignment.end());
    const std::string key = assignment.substr(0, assignment.find('='));
    // It replaces what was set within it before.
    settings.erase(settings.lower_bound(key + '.'), settings.lower_bound(key + '/'));
    settings[key] = assignment;
  }
  if (!options.memory.empty())
    settings["memory"] = "memory=" + MemoryRequest(options.memory).text();
  if (const std::string edited = edited_deck(options); !edited.empty())
    settings["deck"] = "deck=" + edited;
  for (const auto& setting : settings) name += "," + setting.second;
  if (options.accuracy != BenchOptions().accuracy)
    name += fmt::format(",accuracy={:g}", options.accuracy);
  return name;
}

std::string application_name(const KernelOptions& kernels) {
  std::string name = "kari-" + to_text(kernels.variants);
  if (kernels.schedule != Schedule::automatic) name += std::string("-") + name_of(kernels.schedule);
  if (kernels.shape != Shape::automatic) name += std::string("-") + name_of(kernels.shape);
  if (kernels.teams > 0) name += fmt::format("-teams{}", kernels.teams);
  if (Runtime::team_size() != 64) name += fmt::format("-size{}", Runtime::team_size());
  return kernels.profile ? name + "-profiled" : name;
}

}  // namespace kari::app
