#include <algorithm>

#include "app/bench/choices.hpp"
#include "app/bench/kernel_check.hpp"
#include "app/bench/workloads.hpp"
#include "app/commands/commands.hpp"
#include "app/output/report.hpp"
#include "app/text.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {
namespace {

std::string typed(const KernelOptions& kernels) {
  return fmt::format("{}", fmt::join(flags_for(kernels), " "));
}

/// How one choice of options did.
struct Trial {
  KernelOptions kernels;
  Index teams = 0;  // the workers that they come to, or 0 if they did not finish
  double seconds = infinity;
  double first_step_seconds = infinity;
  double figure = 0;
};

/// Tries options one after another, and keeps the fastest that pass the benchmark's check.
class Tuner {
 public:
  Tuner(Session& session, const Deck& deck, BenchOptions options)
      : session_(session), options_(options) {
    const Simulation first(session, deck);
    deck_ = first.deck;
    best_.kernels = first.layout.kernels;
    // Ranks with fewer cells may have chosen another schedule.
    const bool any_fused =
        session_.world.most(best_.kernels.schedule == Schedule::fused ? 1 : 0) > 0;
    best_.kernels.schedule = any_fused ? Schedule::fused : Schedule::phased;
    options.problem = BenchOptions().problem;  // so that the work is counted in cell-steps
    workload_ = make_workload(session, deck, options);
  }

  const Trial& best() const { return best_; }

  /// Prints their row of the table.
  Trial try_out(const KernelOptions& kernels) {
    session_.set_kernels(kernels);
    Trial trial{kernels};
    std::string verdict;
    try {
      const Strings wrong = KernelErrors(session_, {deck_.n.begin(), deck_.n.end()}).complaints();
      if (!wrong.empty()) throw AgreedError(wrong[0], 1);
      try_on_few_cells();
      for (int repeat = 0; repeat < options_.repeats; ++repeat) time_once(trial);
      verdict = fmt::format("{:.4g}", trial.figure);
      if (trial.seconds < best_.seconds) best_ = trial;
    } catch (const AgreedError& error) {
      if (error.status > 128) throw;
      verdict = error.what();
    }
    session_.print(fmt::format("  {:<66} {}", typed(kernels), verdict));
    return trial;
  }

 private:
  /// Gives the options up once they have taken twice what the best did.
  void hold_to(double best_seconds, double seconds) const {
    if (session_.world.most(seconds) > 2 * best_seconds)
      throw AgreedError(fmt::format("under {:.4g}", best_.figure / 2), 1);
  }

  double time_first_step(Index cells) const {
    Simulation simulation(session_, first_cells(deck_, cells), /*prepared=*/true);
    simulation.start();
    simulation.advance(deck_.end);
    return simulation.timing.solve;
  }

  /// A step of all cells can take minutes where each field has its own launches. No options take
  /// all cells faster than some of them, so they show themselves on ever more cells first.
  void try_on_few_cells() const {
    const Index all = deck_.cells.count,
                fewest =
                    std::min(all, (deck_.cells.line ? line_period : 2) * session_.world.size());
    // This loads or compiles the kernels.
    for (int warmup = 0; warmup < options_.warmups; ++warmup) time_first_step(fewest);
    for (Index cells = fewest; 4 * cells <= all && best_.figure > 0; cells *= 4)
      hold_to(best_.first_step_seconds, time_first_step(cells));
  }

  void time_once(Trial& trial) {
    const Repeat repeat = workload_->run([&](double /*done*/, double seconds) {
      trial.first_step_seconds = std::min(trial.first_step_seconds, session_.world.most(seconds));
      if (trial.figure == 0) hold_to(best_.seconds, seconds);
    });
    if (!repeat.passed) throw AgreedError("FAILED its check", 1);
    trial.teams = static_cast<Index>(session_.world.most(repeat.summary["teams"]));
    trial.seconds = std::min(trial.seconds, repeat.seconds);
    trial.figure = repeat.work / trial.seconds;
  }

  Session& session_;
  const BenchOptions options_;
  Deck deck_;
  std::unique_ptr<Workload> workload_;
  Trial best_;
};

void try_team_counts(Tuner& tuner) {
  const Index usual = tuner.best().teams;
  KernelOptions kernels = tuner.best().kernels;
  Index last = 0;
  for (const int quarters : {2, 3, 6, 8, 16}) {
    const auto teams = static_cast<int>(quarters * usual / 4);
    if (teams <= last || teams == usual) continue;
    last = kernels.teams = teams;
    const Index used = tuner.try_out(kernels).teams;
    if (used > 0 && used < teams) return;  // the cells give no more work
  }
}

void try_variants(Tuner& tuner, bool is_landau) {
  for (const Kernel kernel : all_kernels) {
    if (kernel == Kernel::apply && is_landau) continue;
    for (const KernelOptions& kernels : other_variants(tuner.best().kernels, kernel))
      tuner.try_out(kernels);
  }
}

}  // namespace

int tune(Session& session, const BenchOptions& options, const Strings& overrides) {
  if (load_of(options) == Load::io) throw AgreedError("--problem io has no kernels to tune", 2);
  const KernelOptions given = session.kernels();
  const Deck deck = bench_deck(session, options, overrides);
  session.print_banner();
  if (deck.is_landau()) session.require_native_apply();
  session.print(describe_problem(deck));
  Tuner tuner(session, deck, options);
  session.print(fmt::format("  {:<66} cell-steps/s", "options"));
  for (const KernelOptions& kernels : schedules_and_shapes(tuner.best().kernels, given))
    tuner.try_out(kernels);
  if (tuner.best().figure == 0)
    throw AgreedError("no schedule and shape passed the benchmark's check", 1);
  if (given.teams == 0) try_team_counts(tuner);
  if (given.variants.are_all(VariantNames::native) && given.schedule != Schedule::fused)
    try_variants(tuner, deck.is_landau());

  std::string line = "kari bench " + options.size;
  if (options.problem != BenchOptions().problem) line += " --problem " + options.problem;
  if (options.weak) line += " --weak";
  if (!options.memory.empty()) line += " --memory " + for_shell(options.memory);
  if (options.accuracy != BenchOptions().accuracy)
    line += fmt::format(" --accuracy {:g}", options.accuracy);
  for (const std::string& setting : overrides) line += " --set " + for_shell(setting);
  session.print(fmt::format("the best, at {:.4g} cell-steps/s on {} rank(s):\n{} --threads {} {}",
                            tuner.best().figure, session.world.size(), line,
                            Runtime::host_threads(), typed(tuner.best().kernels)));
  return 0;
}

}  // namespace kari::app
