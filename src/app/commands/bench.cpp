#include <nlohmann/json.hpp>

#include <algorithm>
#include <map>

#include "app/commands/built_in_run.hpp"
#include "app/commands/commands.hpp"
#include "app/files/whole_file.hpp"
#include "app/input/entry.hpp"
#include "app/output/profile_table.hpp"
#include "app/output/report.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {
namespace {

template <class T>
T named(const Choices<T>& choices, const std::string& name) {
  const auto matches = [&](const auto& choice) { return choice.first == name; };
  return std::find_if(choices.begin(), choices.end(), matches)->second;
}

/// All that decides the work and its check, whatever the order of the options.
std::string problem_name(const BenchOptions& options, const Strings& overrides, int ranks) {
  std::string name = options.size + (options.weak ? fmt::format("x{}", ranks) : "");
  if (options.problem != BenchOptions().problem) name = options.problem + "-" + name;
  std::map<std::string, std::string> settings;
  for (std::string assignment : overrides) {
    assignment.erase(std::remove(assignment.begin(), assignment.end(), ' '), assignment.end());
    const std::string key = assignment.substr(0, assignment.find('='));
    // It replaces what was set within it before.
    settings.erase(settings.lower_bound(key + '.'), settings.lower_bound(key + '/'));
    settings[key] = assignment;
  }
  for (const auto& setting : settings) name += "," + setting.second;
  if (options.accuracy != BenchOptions().accuracy)
    name += fmt::format(",accuracy={:g}", options.accuracy);
  return name;
}

/// By what was asked for, so that the automatic choices of different machines share a name.
std::string application_name(const KernelOptions& kernels) {
  std::string name = "kari-" + to_text(kernels.variants);
  if (kernels.schedule != Schedule::automatic)
    name += kernels.schedule == Schedule::fused ? "-fused" : "-phased";
  if (kernels.shape != Shape::automatic) name += kernels.shape == Shape::simd ? "-simd" : "-team";
  if (kernels.teams > 0) name += fmt::format("-teams{}", kernels.teams);
  if (Runtime::team_size() != 64) name += fmt::format("-size{}", Runtime::team_size());
  return kernels.profile ? name + "-profiled" : name;
}

/// Before the runs, so that none is wasted.
void check_record_path(const BenchOptions& options) {
  if (options.record.empty()) return;
  if (!options.overwrite && exists(options.record)) {
    throw InputError(options.record.string() + " exists: choose another name, or add --overwrite");
  }
  try {
    const WholeFile trial(options.record);
  } catch (const Error& error) {
    throw InputError(error.what());
  }
}

struct Repeats {
  std::vector<double> seconds;
  std::vector<Json> summaries;
  double error = 0;
  bool valid = true;

  /// The index of the repeat with the k-th shortest time.
  Index ranked(Index k) const {
    std::vector<double> sorted = seconds;
    std::sort(sorted.begin(), sorted.end());
    return std::find(seconds.begin(), seconds.end(), sorted[k]) - seconds.begin();
  }
};

Repeats time_repeats(Session& session, Deck deck, const BenchOptions& options) {
  std::optional<Outcome> checked;
  Repeats repeats;
  for (int repeat = -options.warmups; repeat < options.repeats; ++repeat) {
    Simulation simulation(session, deck,
                          repeat == -options.warmups ? Occasion::first : Occasion::again);
    deck = simulation.deck;
    run_to_end(simulation);
    const Outcome outcome(simulation, answer_tolerance(options.accuracy),
                          checked ? &*checked : nullptr);
    checked = outcome;
    session.print(fmt::format("  {:<9} {:.4g} s",
                              repeat < 0 ? "warm-up" : fmt::format("repeat {}", repeat + 1),
                              outcome.slowest.solve));
    if (repeat < 0) continue;
    repeats.seconds.push_back(outcome.slowest.solve);
    repeats.summaries.push_back(summarize(simulation, outcome));
    repeats.error = std::max(outcome.error(), repeats.error);
    repeats.valid = repeats.valid && passes(outcome, options.accuracy);
  }
  return repeats;
}

}  // namespace

Deck bench_deck(const World& world, const BenchOptions& options, const Strings& overrides) {
  const auto [cells, n] = named(bench_sizes, options.size);
  const auto [deck, thinning, is_line] = named(bench_problems, options.problem);
  const Index count = cells / thinning * (options.weak ? world.size() : 1);
  Strings settings = {fmt::format("grid.n={}", n)};
  for (const std::string& setting : cell_settings(count, is_line)) settings.push_back(setting);
  return built_in_deck(world, deck, settings, overrides);
}

int bench(Session& session, const BenchOptions& options, const Strings& overrides) {
  const Deck deck = bench_deck(session.world, options, overrides);
  session.world.on_root([&] { check_record_path(options); });
  session.print_banner();
  session.print(describe_problem(deck));
  const Repeats repeats = time_repeats(session, deck, options);

  const Index count = options.repeats, middle = repeats.ranked(count / 2);
  const double least = repeats.seconds[repeats.ranked(0)],
               most = repeats.seconds[repeats.ranked(count - 1)];
  const double median =
      (repeats.seconds[middle] + repeats.seconds[repeats.ranked((count - 1) / 2)]) / 2;
  const Json& typical = repeats.summaries[middle];
  const double spread = (most - least) / median;
  const double figure = repeats.valid ? typical["cell_steps"].get<double>() / median : 0;
  const std::string problem = problem_name(options, overrides, session.world.size());

  if (typical.contains("kernel_profile")) session.print(profile_table(typical));
  session.print(fmt::format("minimum {:.4g} s, median {:.4g} s, spread {:.1f}%, imbalance {:.1f}%",
                            least, median, 100 * spread, 100 * typical["imbalance"].get<double>()));
  session.print(
      fmt::format("FOM {:.6g} cell-steps/s problem={} ranks={} threads={} l1_error={:.3e} "
                  "accuracy={:g} check={}",
                  figure, problem, session.world.size(), Runtime::host_threads(), repeats.error,
                  options.accuracy, repeats.valid ? "PASSED" : "FAILED"));
  Json record = {
      {"problem", problem},
      {"application", application_name(session.kernels())},
      {"fom", figure},
      {"fom_unit", "cell-steps/s"},
      {"valid", repeats.valid},
      {"accuracy", options.accuracy},
      {"l1_error", repeats.error},
      {"seconds",
       {{"repeats", repeats.seconds}, {"minimum", least}, {"median", median}, {"spread", spread}}}};
  record.update(typical);
  session.world.on_root([&] {
    if (!options.record.empty()) write_whole(options.record, json_text(record));
  });
  return repeats.valid ? 0 : 1;
}

}  // namespace kari::app
