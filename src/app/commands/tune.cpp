#include <algorithm>

#include "app/bench/built_in_run.hpp"
#include "app/commands/commands.hpp"
#include "app/output/report.hpp"
#include "app/text.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {
namespace {

/// As they are typed.
std::string flags_for(const KernelOptions& kernels) {
  std::string text =
      fmt::format("--schedule {} --shape {}", name_of(kernels.schedule), name_of(kernels.shape));
  if (kernels.teams > 0) text += fmt::format(" --teams {}", kernels.teams);
  if (!kernels.variants.are_all(VariantNames::native))
    text += " --kernels " + to_text(kernels.variants);
  return text;
}

/// Tries options one after another, and keeps the fastest that pass the benchmark's check.
class Tuner {
 public:
  Tuner(Session& session, Deck deck, const BenchOptions& options)
      : session_(session), options_(options) {
    const Simulation first(session, std::move(deck));
    deck_ = first.deck;
    // Ranks with fewer cells may have chosen another schedule.
    best = first.layout.kernels;
    best.schedule = session_.world.most(best.schedule == Schedule::fused ? 1 : 0) > 0
                        ? Schedule::fused
                        : Schedule::phased;
  }

  /// Returns the workers that the options come to, or 0 if they did not run.
  Index time(const KernelOptions& kernels) {
    session_.set_kernels(kernels);
    std::string verdict;
    teams_ = 0;
    try {
      verdict = judge(kernels);
    } catch (const AgreedError& error) {
      if (error.status > 128) throw;
      verdict = error.what();
    }
    session_.print(fmt::format("  {:<66} {}", flags_for(kernels), verdict));
    return teams_;
  }

  KernelOptions best;
  Index best_teams = 0;
  double figure = 0;

 private:
  /// Options are given up at this multiple of the best time.
  static constexpr double patience = 2;

  std::string judge(const KernelOptions& kernels) {
    double fastest = infinity, cell_steps = 0;
    for (int repeat = -options_.warmups; repeat < options_.repeats; ++repeat) {
      Simulation simulation(session_, deck_, Occasion::again);
      teams_ =
          static_cast<Index>(session_.world.most(static_cast<double>(simulation.layout.teams)));
      simulation.start();
      // One step warms up, as it loads or compiles the kernels.
      if (repeat < 0) {
        simulation.advance(deck_.end);
        continue;
      }
      while (simulation.tally.time < deck_.end) {
        simulation.advance(deck_.end);
        if (session_.world.most(simulation.timing.solve) > patience * seconds_ && repeat == 0)
          return fmt::format("under {:.4g}", figure / patience);
      }
      checked_ =
          Outcome(simulation, answer_tolerance(options_.accuracy), checked_ ? &*checked_ : nullptr);
      if (!passes(*checked_, options_.accuracy)) return "FAILED its check";
      fastest = std::min(fastest, checked_->slowest.solve);
      cell_steps = static_cast<double>(checked_->cell_steps);
    }
    if (fastest < seconds_) {
      seconds_ = fastest;
      figure = cell_steps / fastest;
      best = kernels;
      best_teams = teams_;
    }
    return fmt::format("{:.4g}", cell_steps / fastest);
  }

  Session& session_;
  const BenchOptions& options_;
  Deck deck_;
  std::optional<Outcome> checked_;
  double seconds_ = infinity;
  Index teams_ = 0;
};

/// What the user has `given` stays as it is.
void try_schedules_and_shapes(Tuner& tuner, const KernelOptions& given) {
  const KernelOptions usual = tuner.best;
  const bool schedule_is_free =
      given.schedule == Schedule::automatic && given.variants.are_all(VariantNames::native);
  for (const bool other_shape : {false, true}) {
    for (const bool other_schedule : {false, true}) {
      if ((other_shape && given.shape != Shape::automatic) || (other_schedule && !schedule_is_free))
        continue;
      KernelOptions kernels = usual;
      if (other_shape) kernels.shape = usual.shape == Shape::simd ? Shape::team : Shape::simd;
      if (other_schedule)
        kernels.schedule = usual.schedule == Schedule::fused ? Schedule::phased : Schedule::fused;
      tuner.time(kernels);
    }
  }
}

void try_team_counts(Tuner& tuner) {
  const Index usual = tuner.best_teams;
  KernelOptions kernels = tuner.best;
  Index last = 0;
  for (const int quarters : {2, 3, 6, 8, 16}) {
    const auto teams = static_cast<int>(quarters * usual / 4);
    if (teams <= last || teams == usual) continue;
    last = kernels.teams = teams;
    if (tuner.time(kernels) < teams) return;  // the cells give no more work
  }
}

void try_variants(Tuner& tuner) {
  for (const Kernel kernel : all_kernels) {
    for (const std::string& name : variant_names(kernel)) {
      if (name == tuner.best.variants[kernel] || !find_variant(kernel, name).missing.empty())
        continue;
      KernelOptions kernels = tuner.best;
      if (kernels.schedule == Schedule::fused) kernels.teams = 0;
      kernels.schedule = Schedule::phased;
      kernels.variants[kernel] = name;
      tuner.time(kernels);
    }
  }
}

}  // namespace

int tune(Session& session, const BenchOptions& options, const Strings& overrides) {
  if (load_of(options) == Load::io) throw AgreedError("--problem io has no kernels to tune", 2);
  const KernelOptions given = session.kernels();
  const Deck deck = bench_deck(session, options, overrides);
  session.print_banner();
  session.print(describe_problem(deck));
  Tuner tuner(session, deck, options);
  session.print(fmt::format("  {:<66} cell-steps/s", "options"));
  try_schedules_and_shapes(tuner, given);
  if (tuner.figure == 0) throw AgreedError("no schedule and shape passed the benchmark's check", 1);
  if (given.teams == 0) try_team_counts(tuner);
  if (given.variants.are_all(VariantNames::native) && given.schedule != Schedule::fused)
    try_variants(tuner);

  std::string line = "kari bench " + options.size;
  if (options.problem != BenchOptions().problem) line += " --problem " + options.problem;
  if (options.weak) line += " --weak";
  if (!options.memory.empty()) line += " --memory " + for_shell(options.memory);
  if (options.accuracy != BenchOptions().accuracy)
    line += fmt::format(" --accuracy {:g}", options.accuracy);
  for (const std::string& setting : overrides) line += " --set " + for_shell(setting);
  session.print(fmt::format("the best, at {:.4g} cell-steps/s on {} rank(s):\n{} --threads {} {}",
                            tuner.figure, session.world.size(), line, Runtime::host_threads(),
                            flags_for(tuner.best)));
  return 0;
}

}  // namespace kari::app
