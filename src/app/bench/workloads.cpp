#include "app/bench/workloads.hpp"

#include <cstdlib>
#include <cstring>

#include "app/files/shared_file.hpp"
#include "app/machine/signals.hpp"
#include "app/machine/system.hpp"
#include "app/output/checkpoint.hpp"
#include "app/output/folder.hpp"
#include "app/output/report.hpp"

namespace kari::app {

namespace {

/// In a run of its own, as counting takes time.
Work count_work(Session session, const Deck& deck, bool prepared) {
  KernelOptions counting = session.kernels();
  counting.profile = true;
  if (Runtime::on_gpu()) counting.schedule = Schedule::phased;
  session.set_kernels(counting);
  Simulation simulation(session, deck, prepared);
  Index iterations = 0, steps = 0;
  run_to_end(simulation, [&](double /*done*/, double /*seconds*/) {
    for (Index field = 0; field < simulation.layout.fields(); ++field)
      iterations += simulation.solver().report(field).iterations;
  });
  for (Index cell = 0; cell < simulation.cells(); ++cell) steps += simulation.clock(cell).steps;
  const KernelProfile profile = simulation.kernel_profile();
  Cost cost;
  for (int row = 0; row < profile_rows; ++row) cost += profile[row].cost;
  std::vector<Index> sums = {steps, iterations, static_cast<Index>(cost.flops),
                             static_cast<Index>(cost.bytes)};
  session.world.add(sums);
  const auto mean = [&](Index sum) {
    return static_cast<double>(sum) / static_cast<double>(std::max<Index>(1, sums[0]));
  };
  return {mean(sums[1]), mean(sums[2]), mean(sums[3])};
}

/// Takes the deck's steps, and checks the answer.
class Stepping : public Workload {
 public:
  Stepping(Session& session, Deck deck, const BenchOptions& options)
      : session_(session),
        deck_(std::move(deck)),
        sample_(sample_cells(options, deck_, session.world.size())),
        accuracy_(options.accuracy),
        is_sized_(!options.memory.empty()) {}

  Repeat run(const Watcher& watcher) override { return check(*stepped(watcher)); }
  const char* unit() const override { return "cell-steps/s"; }

  Work counted() override {
    if (!counted_) counted_ = count_work(session_, first_cells(deck_, sample_), prepared_);
    return *counted_;
  }

 protected:
  std::unique_ptr<Simulation> new_simulation() {
    // Or the columns that this one never writes would hold the pages of the last.
    if (is_sized_) trim_heap();
    auto simulation = std::make_unique<Simulation>(session_, deck_, std::exchange(prepared_, true));
    deck_ = simulation->deck;
    return simulation;
  }

  std::unique_ptr<Simulation> stepped(const Watcher& watcher) {
    auto simulation = new_simulation();
    run_to_end(*simulation, watcher);
    return simulation;
  }

  Repeat check(const Simulation& simulation) {
    checked_ = Outcome(simulation, answer_tolerance(accuracy_), checked_ ? &*checked_ : nullptr);
    Index own_steps = 0;
    for (Index cell = 0; cell < simulation.cells(); ++cell)
      own_steps += simulation.clock(cell).steps;
    return {checked_->slowest.solve,
            static_cast<double>(checked_->cell_steps),
            checked_->error(),
            passes(*checked_, accuracy_),
            summarize(simulation, *checked_),
            simulation.timing.busy,
            simulation.cells(),
            own_steps,
            Runtime::on_gpu() ? simulation.solver().view_bytes() : peak_resident_bytes()};
  }

  Session& session_;
  std::optional<Outcome> checked_;

 private:
  Deck deck_;
  Index sample_;
  std::optional<Work> counted_;
  double accuracy_;
  bool is_sized_;
  bool prepared_ = false;
};

/// The same steps, with the bytes that their kernels move for the work.
class Streaming : public Stepping {
 public:
  using Stepping::Stepping;

  Repeat run(const Watcher& watcher) override {
    Repeat repeat = Stepping::run(watcher);
    repeat.work *= 1e-9 * counted().bytes;
    return repeat;
  }
  const char* unit() const override { return "GB/s"; }
};

/// A new folder, which goes with all that it holds.
class TemporaryFolder {
 public:
  TemporaryFolder(const World& world, const Path& parent) : owns_(world.root()) {
    std::string name = (parent / "kari-io-XXXXXX").string();
    world.on_root([&] {
      std::error_code error;
      create_directories(parent, error);
      if (mkdtemp(name.data()) != nullptr) return;
      throw InputError(fmt::format("cannot use --out {}: {}", parent.string(),
                                   error ? error.message() : std::strerror(errno)));
    });
    path = world.broadcast(absolute(Path(name)).string());
  }
  ~TemporaryFolder() {
    std::error_code ignored;
    if (owns_) remove_all(path, ignored);
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  Path path;

 private:
  bool owns_;
};

/// Writes the stepped cells as a checkpoint, and restarts from it. What was read is written next.
class Checkpointing : public Stepping {
 public:
  Checkpointing(Session& session, Deck deck, const BenchOptions& options)
      : Stepping(session, std::move(deck), options), folder_(session.world, options.out) {
    session.world.together([&] {
      if (exists(folder_.path)) return;
      throw InputError(fmt::format(
          "rank {} cannot see --out {}: choose a folder that all share, or add --screen",
          session.world.rank(), options.out.string()));
    });
    parallel_io_ = SharedFile::try_out(session.world, folder_.path / file_name::checkpoint);
    defer_stop_signals();  // so that the folder goes
  }

  Repeat run(const Watcher& watcher) override {
    const World& world = session_.world;
    const Path path = folder_.path / file_name::checkpoint;
    if (!simulation_) {
      simulation_ = stepped([&](double done, double seconds) { watcher(done / 3, seconds); });
      written_checksum_ = check(*simulation_).summary["checksum"];
    }
    if (const auto signal = static_cast<int>(world.most(stop_signal())); signal != 0)
      throw AgreedError("stopped before the benchmark's end", 128 + signal);

    const Stopwatch writing;
    write_checkpoint(*simulation_, Json::array(), path);
    const double write_seconds = writing.seconds();
    watcher(2.0 / 3, 0);

    simulation_.reset();
    simulation_ = new_simulation();
    world.together([&] { drop_from_cache(path); });
    Json snapshots;
    const Stopwatch reading;
    read_checkpoint(*simulation_, snapshots, path);
    const double read_seconds = reading.seconds();

    Index bytes = 0;
    world.together([&] { bytes = static_cast<Index>(file_size(path)); });
    world.on_root([&] { std::filesystem::remove(path); });
    Repeat repeat = check(*simulation_);
    repeat.passed = repeat.passed && checked_->checksum == written_checksum_;
    const double longest[] = {world.most(write_seconds), world.most(read_seconds)};
    repeat.summary["io"] = {
        {"bytes", bytes}, {"write_seconds", longest[0]}, {"read_seconds", longest[1]}};
    repeat.summary["parallel_io"] = parallel_io_;
    repeat.seconds = longest[0] + longest[1];
    repeat.own_seconds = write_seconds + read_seconds;
    repeat.work = 2e-9 * static_cast<double>(bytes);
    return repeat;
  }
  const char* unit() const override { return "GB/s"; }

 private:
  TemporaryFolder folder_;
  bool parallel_io_ = false;
  std::unique_ptr<Simulation> simulation_;
  std::string written_checksum_;
};

}  // namespace

std::unique_ptr<Workload> make_workload(Session& session, Deck deck, const BenchOptions& options) {
  switch (load_of(options)) {
    case Load::bandwidth:
      return std::make_unique<Streaming>(session, std::move(deck), options);
    case Load::io:
      return std::make_unique<Checkpointing>(session, std::move(deck), options);
    default:
      return std::make_unique<Stepping>(session, std::move(deck), options);
  }
}

}  // namespace kari::app
