#include "app/commands/command_line.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <csignal>
#include <nlohmann/json.hpp>

#include "app/bench/memory_request.hpp"
#include "app/built_in.hpp"
#include "app/commands/commands.hpp"
#include "app/files/hdf5.hpp"
#include "app/input/dense_file.hpp"
#include "app/machine/signals.hpp"
#include "app/output/export.hpp"
#include "app/text.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {
namespace {

struct CommandLine {
  CLI::App app{"Integrates stiff PDEs implicitly in adaptive low rank.", "kari"};
  CLI::App* run_command = add_command("run", "Run a deck");
  CLI::App* verify_command = add_command("verify", "Check short runs against their exact answers");
  CLI::App* bench_command =
      add_command("bench", "Time a batch of cells and print the figure of merit");
  CLI::App* tune_command =
      add_command("tune", "Find the options under which the benchmark is fastest here");
  CLI::App* study_command =
      add_command("study", "Measure this machine for a portability study, within a given time");
  CLI::App* machine_command = add_command("machine", "Measure this machine's peak and triad");

  CLI::App* compare_command = app.add_subcommand(
      "compare", "Compare the fields of two runs, or two records of the benchmark");

  CLI::App* export_command =
      app.add_subcommand("export", "Write a run's snapshots as XDMF, for ParaView and VisIt");
  CLI::App* help_command = app.add_subcommand("help", "Print this, or the help of a command");

  SessionOptions session;
  CompareOptions compare;
  ExportOptions exported;
  std::string topic;
  RunOptions run;
  BenchOptions bench;
  StudyOptions study;
  Strings overrides;
  Path settings;
  int parent = 0;
  bool alone = false;
  bool json_status = false;
  std::string kernels = "native";
  std::string gpu_aware_mpi = "auto";

  CommandLine() {
    app.set_version_flag(
        "--version", fmt::format("kari {} ({}), Kokkos {} on {}, {} MPI", built_in::version,
                                 built_in::commit, Runtime::kokkos_version(), Runtime::backend(),
                                 World::has_mpi() ? "with" : "without"));
    app.require_subcommand(0, 1);
    app.add_option("--set", overrides, "Change a key of the deck, as in time.dt=0.05")
        ->type_name("KEY=VALUE")
        ->allow_extra_args(false);
    app.add_option("--settings", settings,
                   "A file with a KEY=VALUE on each line, which come before --set")
        ->type_name("FILE");
    app.add_option("--threads", session.threads, "Threads of each rank")
        ->check(CLI::Range(1, limit::threads));
    app.add_option("--kernels", kernels, describe_variants())->type_name("VARIANTS");
    add_choice("--shape", session.kernels.shape, shape_names,
               "Kernels shaped for a CPU (simd) or a GPU (team)");
    add_choice("--schedule", session.kernels.schedule, schedule_names,
               "A kernel for a whole step (fused), or for each part");
    app.add_option("--teams", session.kernels.teams,
                   "Teams or threads in flight; by default what the device holds")
        ->check(CLI::Range(1, 1 << 24));
    app.add_option("--gpu-aware-mpi", gpu_aware_mpi,
                   "Whether MPI is given GPU memory; by default if it says that it can be")
        ->transform(CLI::IsMember({"auto", "on", "off"}, CLI::ignore_case));
    app.add_flag("--alone", alone, "Run without MPI, even as one task of many");
    app.footer(fmt::format(
        "Examples:\n"
        "  kari run inputs/relaxation.toml --set grid.n=4000   the paper's test, on a finer grid\n"
        "  kari export out/relaxation                          its fields, for a viewer\n"
        "  mpirun -n 4 kari bench --memory 25% --seconds 60    a benchmark of this machine\n"
        "  kari help bench                                     the options of a command\n\n"
        "Options that start with --kokkos- go to Kokkos.\n"
        "Exit status: 0 for success, 1 for a failed solve or check, 2 for bad input.\n{}",
        manual("tutorial")));
    help_command->add_option("command", topic, "The command to describe");
    describe_run();
    describe_benchmark(bench_command);
    describe_benchmark(tune_command);
    describe_acceptance();
    describe_record(*bench_command);
    describe_record(*machine_command);
    describe_study();
    describe_compare();
    describe_export();
    add_examples();
    run_command->add_flag("--json-status", json_status,
                          "End the output with a line of JSON on how it went");
    run_command
        ->add_option("--parent", parent,
                     "Stop with a checkpoint when this process, which starts kari, ends")
        ->type_name("PID")
        ->check(CLI::PositiveNumber);
    describe_preview(run_command, run.dry_run, run.progress_seconds);
    describe_preview(bench_command, bench.dry_run, bench.progress_seconds);
    for (CLI::App* command : {run_command, bench_command}) {
      command->add_flag("--profile", session.kernels.profile,
                        "Time and count each kernel of the step");
    }
  }

  static std::string describe_variants() {
    std::string text = "A variant for all kernels, or a list such as apply=vendor,solve=reference";
    for (const Kernel kernel : all_kernels)
      text += fmt::format("\n{}: {}", name_of(kernel), fmt::join(variant_names(kernel), ", "));
    return text;
  }

  template <class Choice, class Names>
  void add_choice(const char* flag, Choice& choice, const Names& names, const char* help) {
    const auto take = [&](const std::string& name) {
      choice = static_cast<Choice>(std::find(names.begin(), names.end(), name) - names.begin());
    };
    app.add_option_function<std::string>(flag, take, help)
        ->transform(CLI::IsMember(Strings(names.begin(), names.end()), CLI::ignore_case));
  }

  CLI::App* add_command(const char* name, const char* purpose) {
    return app.add_subcommand(name, purpose)->fallthrough();
  }

  static std::string manual(const char* page) {
    return fmt::format(
        "The manual is in docs/, which is installed as share/doc/kari/docs: see {}.md.", page);
  }

  void add_examples() {
    const auto explain = [](CLI::App* command, const std::string& examples, const char* page,
                            bool solves = true) {
      command->footer(fmt::format("{}\n\n{}{}", examples,
                                  solves ? "--set, --threads, --kernels, --shape, --schedule and "
                                           "--teams apply too: see kari --help.\n"
                                         : "",
                                  manual(page)));
    };
    std::string sizes = "Sizes, as cells x grid points of the problem `collisions`:\n";
    for (const auto& [name, size] : bench_sizes)
      sizes += fmt::format("  {:<7} {:>6} x {}^2\n", name, size.cells, size.n);
    explain(
        run_command,
        "Examples:\n  kari run inputs/heat.toml --set time.scheme=dirk3 --out out/heat\n  kari run "
        "inputs/heat.toml --set time.scheme=dirk3 --set time.end=0.2 --out out/heat --restart",
        "decks");
    explain(verify_command, "Example:\n  mpirun -n 4 kari verify --schedule fused", "clusters");
    explain(bench_command,
            sizes +
                "\nExamples:\n  kari bench small --profile\n  mpirun -n 4 kari bench --screen\n  "
                "mpirun -n 4 kari bench --memory 25% --seconds 60 --json result.json",
            "benchmark");
    explain(tune_command, sizes + "\nExample:\n  kari tune large", "performance");
    explain(study_command,
            "Example:\n  kari study --seconds 600 --out out/mine --platform mine\n\n--threads "
            "gives the most threads, and --set changes the problem `collisions`.",
            "portability", false);
    explain(machine_command, "Example:\n  kari machine --threads 8", "portability", false);
    explain(compare_command,
            "Examples:\n  kari compare out/relaxation out/relaxation-2\n  kari compare old.json "
            "new.json --tolerance 0.05",
            "benchmark", false);
    explain(export_command, "Example:\n  kari export out/two-stream --points 256", "output", false);
  }

  void describe_export() {
    export_command->fallthrough();
    export_command->add_option("folder", exported.folder, "The output folder of a run")
        ->required()
        ->type_name("DIR");
    export_command->add_option("--out", exported.out, "The folder to write; by default DIR/export")
        ->type_name("DIR");
    export_command
        ->add_option("--points", exported.points,
                     "The most points on an axis; by default 1024, or 128 on three axes")
        ->check(CLI::Range(2, 1 << 20));
    export_command
        ->add_option("--cell", exported.cell,
                     "The cell of a batch or a line whose velocities to write")
        ->check(CLI::Range(Index{0}, limit::cells))
        ->capture_default_str();
    export_command->add_flag("--overwrite", exported.overwrite, "Replace an earlier export");
  }

  std::string help() {
    if (topic.empty())
      return app.get_formatter()->make_help(&app, "kari", CLI::AppFormatMode::Normal);
    Strings names;
    for (CLI::App* command : app.get_subcommands({})) {
      if (command->get_name() == topic) return command->help("kari");
      names.push_back(command->get_name());
    }
    throw InputError(
        fmt::format("there is no command {}: {}", quote(topic), suggest(topic, names)));
  }

  void describe_run() {
    run_command->add_option("deck", run.deck, "A TOML deck")->required()->type_name("DECK");
    auto* out =
        run_command
            ->add_option("--out", run.out, "The folder for results; by default a new one in out/")
            ->type_name("DIR");
    auto* overwrite =
        run_command->add_flag("--overwrite", run.overwrite, "Replace the results in that folder");
    run_command->add_flag("--restart", run.restart, "Go on from that folder's checkpoint")
        ->needs(out)
        ->excludes(overwrite);
  }

  void describe_benchmark(CLI::App* command) {
    command->add_option("size,--size", bench.size, "The standard size")
        ->transform(CLI::IsMember(bench_sizes, CLI::ignore_case))
        ->capture_default_str();
    command->add_option("--problem", bench.problem, "The standard problem")
        ->transform(CLI::IsMember(bench_problems, CLI::ignore_case))
        ->capture_default_str();
    auto* weak = command->add_flag("--weak", bench.weak, "Give each rank that many cells");
    command
        ->add_option("--memory", bench.memory,
                     "Choose the cells to fill this on each rank: 8GB, or 25% of its share of the "
                     "node or the GPU")
        ->type_name("AMOUNT")
        ->excludes(weak)
        ->each([](const std::string& text) { const MemoryRequest checked(text); });
    command->add_option("--repeats", bench.repeats, "Timed runs")
        ->check(CLI::Range(1, 10000))
        ->capture_default_str();
    command->add_option("--warmups", bench.warmups, "Runs before those")
        ->check(CLI::Range(0, 10000))
        ->capture_default_str();
    command->add_option("--accuracy", bench.accuracy, "The L1 error that a valid run stays under")
        ->check(within(0, 1))
        ->capture_default_str();
  }

  void describe_acceptance() {
    CLI::App& command = *bench_command;
    command.add_option("--seconds", bench.seconds, "Repeat the same work until this much is timed")
        ->check(within(0, 1e7));
    auto* screen =
        command.add_flag("--screen", bench.screen,
                         "Give every rank the same cells, and name those that are slow or differ");
    command.add_option("--slow-by", bench.slow_by, "What makes a rank slow, beside the median")
        ->type_name("PERCENT")
        ->check(within(0, 1e6))
        ->needs(screen)
        ->capture_default_str();
    command.add_option("--out", bench.out, "Where --problem io writes, and then removes, its file")
        ->type_name("DIR")
        ->capture_default_str();
  }

  void describe_study() {
    study_command->add_option("--seconds", study.seconds, "The time that it may take")
        ->check(within(1, 1e7))
        ->capture_default_str();
    study_command
        ->add_option("--out", study.out, "The folder for records; by default a new one in out/")
        ->type_name("DIR");
    study_command->add_option("--platform", study.platform, "This machine's name in the records")
        ->type_name("NAME");
    study_command->add_flag("--overwrite", study.overwrite, "Replace the study in that folder");
  }

  void describe_record(CLI::App& command) {
    command.add_option("--platform", bench.platform, "This machine's name in the record")
        ->type_name("NAME");
    command.add_option("--json", bench.record, "Write the record to this file")->type_name("FILE");
    command.add_flag("--overwrite", bench.overwrite, "Replace that file");
  }

  void describe_compare() {
    compare_command->fallthrough();
    compare_command->add_option("A", compare.first, "An output folder, a snapshot or a record")
        ->required();
    compare_command->add_option("B", compare.second, "Another of that kind")->required();
    compare_command
        ->add_option("--tolerance", compare.tolerance,
                     "The relative difference that passes; by default 1e-8 for fields and 0.1 for "
                     "figures of merit")
        ->check(within(0, 1e300));
  }

  static void describe_preview(CLI::App* command, bool& dry_run, double& progress_seconds) {
    command->add_flag("--dry-run", dry_run, "Print the sizes and the memory, and do nothing");
    command
        ->add_option("--progress", progress_seconds,
                     "Between the reports of progress in a log; 0 for none")
        ->type_name("SECONDS")
        ->check(within(0, 1e9))
        ->capture_default_str();
  }

  /// CLI::Range lets NaN pass.
  static CLI::Validator within(double least, double most) {
    const auto check = [=](const std::string& text) {
      char* end = nullptr;
      const double value = std::strtod(text.c_str(), &end);
      return !text.empty() && *end == '\0' && value >= least && value <= most
                 ? ""
                 : fmt::format("{} is no number from {:g} to {:g}", quote(text), least, most);
    };
    return {check, ""};
  }

  /// Returns the text of --help or --version, if that is all there is to do.
  std::string parse(int argc, char** argv) {
    Strings reversed;
    for (int i = 0; i < argc; ++i) session.command += (i > 0 ? " " : "") + for_shell(argv[i]);
    for (int i = argc - 1; i > 0; --i) {
      const std::string argument = argv[i];
      (argument.rfind("--kokkos-", 0) == 0 ? session.kokkos_arguments : reversed)
          .push_back(argument);
    }
    try {
      app.parse(reversed);
    } catch (const CLI::ParseError& error) {
      if (error.get_exit_code() != 0)
        throw InputError(std::string(error.what()) + "; see kari --help");
      std::ostringstream text;
      app.exit(error, text);
      return text.str();
    }
    if (help_command->parsed()) return help();
    if (app.get_subcommands().empty())
      throw InputError(
          "give a command: run, verify, bench, tune, study, machine, compare or export; see kari "
          "--help");
    if (parent > 0) stop_with(parent);
    if (!settings.empty()) {
      Strings lines = split(read_table_text(settings), '\n');
      const auto is_blank = [](const std::string& text) { return trim(text).empty(); };
      overrides.insert(overrides.begin(), lines.begin(),
                       std::remove_if(lines.begin(), lines.end(), is_blank));
    }
    session.kernels.variants = parse_variants(kernels);
    study.threads = session.threads;
    study.passed_on = session.kokkos_arguments;
    for (const char* flag : {"--kernels", "--shape", "--schedule", "--teams"}) {
      if (study_command->parsed() && app.count(flag) > 0)
        throw InputError(fmt::format("kari study chooses {} itself", flag));
    }
    if (bench.seconds > 0 && bench_command->count("--repeats") == 0) bench.repeats = 1;
    if (gpu_aware_mpi != "auto") session.gpu_aware_mpi = gpu_aware_mpi == "on";
    return "";
  }
};

void print_status(const Json& status) {
  std::puts(status.dump(-1, ' ', false, Json::error_handler_t::replace).c_str());
}

int dispatch(const World& world, int argc, char** argv) {
  CommandLine line;
  std::string answer;
  world.together([&] { answer = line.parse(argc, argv); });
  if (!answer.empty()) {
    if (world.root()) std::fputs(answer.c_str(), stdout);
    return 0;
  }
  if (line.export_command->parsed()) {
    world.on_root([&] {
      for (const Path& path : export_run(world.alone(), line.exported)) std::puts(path.c_str());
    });
    return 0;
  }
  if (line.compare_command->parsed()) {
    int status = 0;
    world.on_root([&] { status = compare(line.compare); });
    return static_cast<int>(world.most(status));
  }
  if (!line.alone) world.refuse_lone_ranks();
  if (line.study_command->parsed()) {
    if (world.size() > 1)
      throw AgreedError("kari study runs as one process: scripts/scaling takes a launcher", 2);
    return study(world, line.study, line.overrides);
  }
  line.session.hdf5_version = hdf5::version();
  Session session(world, line.session);
  if (line.run_command->parsed()) {
    const Path folder = run(session, line.run, line.overrides);
    if (line.json_status && world.root())
      print_status({{"status", 0}, {"folder", folder.string()}});
    return 0;
  }
  if (line.bench_command->parsed()) return bench(session, line.bench, line.overrides);
  if (line.tune_command->parsed()) return tune(session, line.bench, line.overrides);
  if (line.machine_command->parsed()) return machine(session, line.bench);
  return verify(session, line.overrides);
}

/// A pipe's reader may leave once it has what it wants.
bool has_lost_output() {
  struct stat target = {};
  if (fstat(STDOUT_FILENO, &target) == 0 && S_ISFIFO(target.st_mode)) return false;
  return std::fflush(stdout) != 0 || std::ferror(stdout) != 0;
}

int report(const AgreedError& error, bool json_status) {
  std::fprintf(stderr, "kari: %s%s\n", error.status > 128 ? "" : "error: ", error.what());
  constexpr const char* causes[] = {"solve", "memory", "write", "domain", "solve"};
  const char* cause = error.status > 128  ? "signal"
                      : error.status == 2 ? "input"
                                          : causes[static_cast<int>(error.cause)];
  if (json_status)
    print_status({{"status", error.status}, {"cause", cause}, {"message", error.what()}});
  return error.status;
}

}  // namespace

int execute(int argc, char** argv) {
  // A file-size limit is then a failed write like any other, and a closed pipe loses no results.
  std::signal(SIGXFSZ, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  std::optional<World> world;
  // Reporting a bad command line needs MPI, and these two flags.
  const auto has = [&](std::string_view flag) { return std::count(argv, argv + argc, flag) > 0; };
  try {
    const int status = dispatch(world.emplace(has("--alone")), argc, argv);
    if (!has_lost_output()) return status;
    return report(
        AgreedError("the standard output could not be written", 1, AgreedError::Cause::write),
        false);
  } catch (const AgreedError& error) {
    if (world->root()) report(error, has("--json-status"));
    if (!hdf5::is_broken()) return error.status;
    std::fflush(nullptr);
    world->abort(error.status);
    std::_Exit(error.status);
  } catch (const std::exception&) {
    const int status = report(current_error(), has("--json-status"));
    if (world) world->abort(status);
    return status;
  }
}

}  // namespace kari::app
