#include <algorithm>

#include "app/bench/kernel_check.hpp"
#include "app/bench/rules.hpp"
#include "app/bench/screening.hpp"
#include "app/commands/commands.hpp"
#include "app/files/whole_file.hpp"
#include "app/output/profile_table.hpp"
#include "app/output/report.hpp"
#include "app/simulation/footprint.hpp"
#include "app/text.hpp"
#include "kari/device/limits.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {

namespace {

constexpr int schema_version = 1;

/// In GB/s, of all ranks at once, by the best of a few passes. Its arrays take half the memory that
/// the deck does.
double measure_triad(const Session& session, const Deck& deck, const BenchOptions& options) {
  const World& world = session.world;
  const Range own = (options.screen ? world.alone() : world).share(deck.cells.count);
  std::vector<Index> entries = {0};
  std::function<void()> pass;
  world.together([&] {
    const Footprint footprint =
        estimate_footprint(deck, layout_for(deck, own.last - own.first, session));
    if (own.last > own.first)
      entries[0] = static_cast<Index>(footprint.device / 2 / (3 * sizeof(double)));
    pass = make_triad(entries[0]).pass;
  });
  double least = infinity;
  for (int count = 0; count < 10; ++count) {
    const Stopwatch watch;
    pass();
    least = std::min(least, world.most(watch.seconds()));
  }
  world.add(entries);
  return 3e-9 * sizeof(double) * static_cast<double>(entries[0]) / least;
}

Json make_record(const Session& session, const BenchOptions& options, const Strings& overrides,
                 const Repeats& repeats) {
  const double median = median_of(repeats.seconds);
  Json record = {{"schema_version", schema_version},
                 {"problem", problem_name(options, overrides, session.world.size())},
                 {"application", application_name(session.kernels())},
                 {"platform", options.platform.empty() ? Json() : Json(options.platform)},
                 {"fom", repeats.passed ? repeats.work / median : 0},
                 {"fom_unit", repeats.unit},
                 {"valid", repeats.passed},
                 {"rules", judge_by_rules(options, overrides, session.kernels(), repeats)},
                 {"accuracy", options.accuracy},
                 {"l1_error", repeats.error},
                 {"seconds",
                  {{"repeats", repeats.seconds},
                   {"timed", repeats.timed_seconds()},
                   {"minimum", *std::min_element(repeats.seconds.begin(), repeats.seconds.end())},
                   {"median", median},
                   {"spread", repeats.spread()}}}};
  const Work& work = repeats.counted;
  record["work"] = {{"iterations", work.iterations}, {"flops", work.flops}, {"bytes", work.bytes}};
  if (load_of(options) != Load::io && median > 0)
    record["gflops_per_second"] =
        1e-9 * work.flops * repeats.summary["cell_steps"].get<double>() / median;
  record.update(repeats.summary);
  record["by_rank"] = repeats.by_rank;
  return record;
}

void print_result(const Session& session, const Json& record, double error) {
  const auto number = [&](const char* group, const char* key) {
    return record[group][key].get<double>();
  };
  const auto text = [&](const char* key) { return record[key].get<std::string>(); };
  if (record.contains("kernel_profile")) session.print(profile_table(record));
  session.print(fmt::format("minimum {:.4g} s, median {:.4g} s, spread {:.1f}%, imbalance {:.1f}%",
                            number("seconds", "minimum"), number("seconds", "median"),
                            100 * number("seconds", "spread"),
                            100 * record["imbalance"].get<double>()));
  double filled = 0;
  for (const Json& rank : record["by_rank"])
    filled = std::max(filled, rank["memory_bytes"].get<double>());
  session.print(fmt::format("{} repeat(s) in {:.4g} s, up to {} on a rank, checksum {}",
                            record["seconds"]["repeats"].size(), number("seconds", "timed"),
                            describe_bytes(filled), text("checksum")));
  if (record.contains("gflops_per_second")) {
    session.print(fmt::format("{:.4g} GF/s, with {:.4g} flops and {:.3g} iterations in a cell-step",
                              record["gflops_per_second"].get<double>(), number("work", "flops"),
                              number("work", "iterations")));
  }
  if (record.contains("bandwidth")) {
    const double step = number("bandwidth", "gb_per_second"),
                 triad = number("bandwidth", "triad_gb_per_second");
    session.print(
        fmt::format("the step moves {:.4g} GB/s, which is {:.0f}% of the triad's {:.4g} GB/s", step,
                    100 * step / triad, triad));
  }
  if (record.contains("io")) {
    const double bytes = number("io", "bytes");
    session.print(fmt::format("{} written at {:.3g} GB/s, and read at {:.3g} GB/s",
                              describe_bytes(bytes), 1e-9 * bytes / number("io", "write_seconds"),
                              1e-9 * bytes / number("io", "read_seconds")));
  }
  session.print(describe_rules(record["rules"]));
  session.print(fmt::format(
      "FOM {:.6g} {} problem={} ranks={} threads={} l1_error={:.3e} accuracy={:g} check={}",
      record["fom"].get<double>(), text("fom_unit"), text("problem"), session.world.size(),
      Runtime::host_threads(), error, record["accuracy"].get<double>(),
      record["valid"].get<bool>() ? "PASSED" : "FAILED"));
}

}  // namespace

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

int bench(Session& session, const BenchOptions& options, const Strings& overrides) {
  const Deck deck = bench_deck(session, options, overrides);
  if (!options.dry_run) session.world.on_root([&] { check_record_path(options); });
  session.print_banner();
  if (deck.is_landau()) session.require_native_apply();
  session.print(describe_problem(deck) + (options.screen ? ", on each rank" : ""));
  if (options.dry_run) {
    session.world.together([&] { print_sizes(options.screen ? session.alone() : session, deck); });
    return 0;
  }

  session.world.together([&] {
    const Range own =
        (options.screen ? session.world.alone() : session.world).share(deck.cells.count);
    check_footprint(deck, layout_for(deck, own.last - own.first, session), session);
  });
  const KernelErrors kernels(session, {deck.n.begin(), deck.n.end()});
  for (const std::string& complaint : kernels.complaints()) session.print(complaint);
  Repeats repeats = time_repeats(session, deck, options);
  repeats.passed = repeats.passed && kernels.complaints().empty();
  for (const Kernel kernel : all_kernels)
    repeats.summary["kernel_errors"][name_of(kernel)] = kernels[kernel];
  if (options.screen) {
    const Screening found(repeats.by_rank, options.slow_by);
    session.print(found.describe());
    repeats.summary["screen"] = found.record();
    if (!found.usual_checksum.empty()) repeats.summary["checksum"] = found.usual_checksum;
    repeats.passed = repeats.passed && found.differing.empty();
  }
  if (load_of(options) == Load::bandwidth) {
    repeats.summary["bandwidth"] = {{"bytes", 1e9 * repeats.work},
                                    {"gb_per_second", repeats.work / median_of(repeats.seconds)},
                                    {"triad_gb_per_second", measure_triad(session, deck, options)}};
  }
  const Json record = make_record(session, options, overrides, repeats);
  print_result(session, record, repeats.error);
  session.world.on_root([&] {
    if (!options.record.empty()) write_whole(options.record, json_text(record));
  });
  return repeats.passed ? 0 : 1;
}

}  // namespace kari::app
