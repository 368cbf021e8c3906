#include <nlohmann/json.hpp>

#include "app/commands/commands.hpp"
#include "app/files/shared_file.hpp"
#include "app/machine/signals.hpp"
#include "app/output/cell_tables.hpp"
#include "app/output/checkpoint.hpp"
#include "app/output/folder.hpp"
#include "app/output/profile_table.hpp"
#include "app/output/progress.hpp"
#include "app/output/report.hpp"
#include "app/output/snapshot.hpp"
#include "app/output/snapshot_list.hpp"
#include "app/simulation/first_grids.hpp"
#include "app/simulation/footprint.hpp"
#include "app/simulation/grid_follower.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

/// A simulation with its files.
class Run {
 public:
  Run(Session& session, Deck deck)
      : session_(session), world_(session.world), simulation_(session, std::move(deck)) {}

  /// Returns false if the folder holds this very run, finished.
  bool begin(const RunOptions& options) {
    if (!options.restart) follower_.start();
    const FolderContents contents = open_folder(options);
    Json listed = Json::array();
    if (contents.has_checkpoint) {
      follower_.come_back_by(read_checkpoint(simulation_, listed, out_ / file_name::checkpoint));
      session_.print(
          fmt::format("restarting from step {}, t = {}", history().step, history().time));
    } else if (options.restart) {
      session_.print("there is no checkpoint yet: starting from t = 0");
      follower_.start();
    }
    if (contents.final_time > deck().end) {
      throw AgreedError(
          fmt::format("{} is at t = {}, past time.end = {}: choose another --out",
                      (out_ / file_name::last_snapshot).string(), contents.final_time, deck().end),
          2);
    }
    snapshots_.emplace(simulation_, out_, listed, contents);
    const bool has_final = contents.final_time == deck().end;
    if (has_final && contents.has_summary && !snapshots_->lacks_any(deck().end)) {
      session_.print("the run has finished already: results are in " + out_.string());
      return false;
    }

    try_out_folder();
    defer_stop_signals();
    keeps_final_ = has_final && history().time == deck().end;
    world_.on_root([&] {
      folder_->claim(deck());
      if (options.restart && !keeps_final_) folder_->set_aside_result();
    });
    return true;
  }

  /// Returns the signal that stopped the run, or zero at the end time.
  int evolve(double progress_seconds) {
    ProgressLine progress(world_, progress_seconds, history().time / deck().end);
    snapshots_->write_if_due(simulation_, written_);
    while (history().time < deck().end) {
      step();
      progress.update(history().time / deck().end,
                      fmt::format("step {}, t = {:.6g}", history().step, history().time));
      snapshots_->write_if_due(simulation_, written_);
      if (history().time >= deck().end) break;
      if (const int signal = checkpoint_if_due(); signal != 0) return signal;
    }
    return 0;
  }

  void finish() {
    if (!keeps_final_)
      write(file_name::last_snapshot, [&](const Path& path) { write_snapshot(simulation_, path); });
    save_checkpoint();
    write_history();
    const Outcome outcome = last_outcome();
    if (deck().cells.batch)
      write(file_name::cell_results,
            [&](const Path& path) { write_cell_results(simulation_, outcome, path); });
    if (deck().cells.line)
      write(file_name::profiles,
            [&](const Path& path) { write_profiles(simulation_, outcome, path); });
    if (deck().cells.varied() && !deck().cells.line)
      write(file_name::cell_states,
            [&](const Path& path) { write_cell_states(simulation_, path); });
    warn_of_corrections(outcome);
    Json summary = summarize(simulation_, outcome);
    summary["parallel_io"] = parallel_io_;
    summary["io"] = {{"bytes", written_.bytes}, {"write_seconds", written_.seconds}};
    summary["wall_seconds"] = since_start_.seconds();
    summary["snapshots"] = snapshots_->entries();
    // The summary comes last, so that it marks a finished run.
    world_.on_root([&] { write_whole(out_ / file_name::summary, json_text(summary)); });
    session_.print(describe_outcome(simulation_, outcome));
    if (summary.contains("kernel_profile")) session_.print(profile_table(summary));
    session_.print("results are in " + out_.string());
  }

  const Path& folder() const { return out_; }

  std::string how_to_go_on() const {
    return fmt::format(
        "stopped at step {}, t = {}, with a checkpoint: go on with --out {} --restart",
        history().step, history().time, out_.string());
  }

 private:
  const Deck& deck() const { return simulation_.deck; }
  const History& history() const { return simulation_.history; }

  double next_stop() const { return std::min(snapshots_->next_time(), deck().end); }

  FolderContents open_folder(const RunOptions& options) {
    const Reuse reuse = options.restart     ? Reuse::restart
                        : options.overwrite ? Reuse::overwrite
                                            : Reuse::refuse;
    FolderContents contents;
    world_.on_root([&] {
      folder_.emplace(
          options.out.empty() ? Folder::fresh(as_utf8(options.deck.stem().string())) : options.out,
          reuse);
      if (options.restart) contents = folder_->inspect(deck());
    });
    out_ = world_.broadcast(folder_ ? folder_->path().string() : "");
    return FolderContents::unpack(world_.broadcast(contents.pack()));
  }

  void try_out_folder() {
    try {
      parallel_io_ = SharedFile::try_out(world_, out_ / file_name::checkpoint);
    } catch (const AgreedError& error) {
      throw AgreedError(
          fmt::format("cannot use the output folder {}: {}", out_.string(), error.what()), 2);
    }
  }

  void step() {
    try {
      follower_.advance(next_stop());
    } catch (const AgreedError& error) {
      if (error.unfinished) stop_within_step(error);
      write_history();
      throw;
    }
  }

  /// After the last checkpoint, from which a restart has only this left to do.
  Outcome last_outcome() const try {
    return Outcome(simulation_);
  } catch (const AgreedError& error) {
    const auto signal = static_cast<int>(world_.most(stop_signal()));
    if (!error.unfinished || signal == 0) throw;
    throw AgreedError(how_to_go_on(), 128 + signal);
  }

  /// After a signal, when the memory has run out, or when a field has left its domain.
  [[noreturn]] void stop_within_step(const AgreedError& cause) {
    const auto signal = static_cast<int>(world_.most(stop_signal()));
    if (follower_.can_be_saved()) save_checkpoint();
    write_history();
    const std::string advice = follower_.can_be_saved()
                                   ? how_to_go_on()
                                   : fmt::format(
                                         "stopped within step {}, where it cannot be saved: "
                                         "--out {} --restart goes on from its last checkpoint",
                                         history().step + 1, out_.string());
    if (signal != 0) throw AgreedError(advice, 128 + signal);
    throw AgreedError(fmt::format("{}; {}", cause.what(), advice), 1, cause.cause);
  }

  template <class Write>
  void write(const char* name, const Write& write_to) {
    written_.add(out_ / name, write_to);
  }

  void save_checkpoint() {
    write(file_name::checkpoint, [&](const Path& path) {
      follower_.come_back_by(write_checkpoint(simulation_, snapshots_->entries(), path));
    });
  }

  void write_history() {
    write(file_name::history,
          [&](const Path& path) { world_.on_root([&] { write_whole(path, history().csv); }); });
  }

  int checkpoint_if_due() {
    const OutputSettings& output = deck().output;
    std::vector<double> seen = {static_cast<double>(stop_signal()), since_checkpoint_.seconds()};
    world_.maximize(seen);
    const auto signal = static_cast<int>(seen[0]);
    if (signal != 0 || (output.checkpoint_seconds > 0 && seen[1] >= output.checkpoint_seconds) ||
        (output.checkpoint_steps > 0 && history().step % output.checkpoint_steps == 0)) {
      save_checkpoint();
      write_history();
      since_checkpoint_ = {};
    }
    return signal;
  }

  void warn_of_corrections(const Outcome& outcome) {
    constexpr double suspicious = 0.02;
    for (Index f = 0; f < simulation_.fields(); ++f) {
      const double correction = outcome.fields[f].peaks.correction;
      if (correction < suspicious) continue;
      session_.warn(
          fmt::format("the conservation correction changed {} by {:.2g} of its norm in one step: "
                      "the grid, the domain, the time step or the "
                      "truncation is too coarse for it",
                      quote(deck().fields[f].name), correction));
    }
  }

  Session& session_;
  const World& world_;
  Stopwatch since_start_;
  Simulation simulation_;
  GridFollower follower_{simulation_};
  std::optional<Folder> folder_;  // on the root
  Path out_;
  std::optional<SnapshotList> snapshots_;
  bool keeps_final_ = false;
  bool parallel_io_ = false;
  Stopwatch since_checkpoint_;
  Written written_;
};

/// With the grids that the run would start on, unless even grid.n is too much.
void preview(Session& session, Deck& deck) {
  const Index cells = divide_up<Index>(deck.cells.count, session.world.size());
  bool fits = true;
  try {
    session.world.together(
        [&] { check_footprint(deck, layout_for(deck, cells, session), session); });
  } catch (const AgreedError&) {
    fits = false;  // which is told after the sizes
  }
  if (fits) choose_first_grids(deck, session);
  session.world.together([&] { print_sizes(session, deck); });
}

}  // namespace

Path run(Session& session, const RunOptions& options, const Strings& overrides) {
  Deck deck;
  session.world.together([&] { deck = read_deck(options.deck, overrides); });
  session.print_banner();
  if (deck.is_landau()) session.require_native_apply();
  session.print(describe_problem(deck));
  if (options.dry_run) {
    preview(session, deck);
    return {};
  }
  Run job(session, std::move(deck));
  if (!job.begin(options)) return job.folder();
  if (const int signal = job.evolve(options.progress_seconds); signal != 0)
    throw AgreedError(job.how_to_go_on(), 128 + signal);
  job.finish();
  return job.folder();
}

}  // namespace kari::app
