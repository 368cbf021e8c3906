#include <algorithm>

#include "app/bench/built_in_run.hpp"
#include "app/bench/choices.hpp"
#include "app/bench/logbook.hpp"
#include "app/commands/commands.hpp"
#include "app/text.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {
namespace {

constexpr double steps_of_a_cell = 10;
// How much longer than the usual step these take, at worst. They only decide what to leave out.
constexpr double variant_slowdown = 5, shape_slowdown = 15;

template <class Choice, class Names>
Choice choice_named(const Names& names, const std::string& name) {
  return static_cast<Choice>(std::find(names.begin(), names.end(), name) - names.begin());
}

/// Ions whose first rank is `count`, as far as truncation leaves it.
std::string ring_of_beams(int count) {
  Strings beams;
  for (int k = 0; k < count; ++k) {
    const double angle = 0.3 + 2 * pi * k / count;
    beams.push_back(fmt::format("{{density={},drift=[{:.3f},{:.3f}],temperature=1.1}}", 1.0 / count,
                                2.5 * std::cos(angle), 2.5 * std::sin(angle)));
  }
  return fmt::format("--set=species.ion.maxwellians=[{}]", fmt::join(beams, ","));
}

/// The sweeps of a study. All but the first take as many cells as keep the machine busy.
class Study {
 public:
  Study(const StudyOptions& options, const Strings& overrides)
      : options_(options),
        overrides_(overrides),
        book_(options),
        timed_(std::min(30.0, options.seconds / 80)) {}

  /// The most important first.
  int run() {
    book_.run({"verify", "all", with_threads({"verify"})}, false);
    if (book_.has_failed()) return book_.close();
    book_.run({"machine", "limits", with_threads({"machine"})});
    const Index next = fill_machine();
    if (usual_.is_null()) {
      book_.leave_out({"all", "the rest", {}}, "not even one cell could be timed");
      return book_.close();
    }
    const std::vector<KernelOptions> ways = schedules_and_shapes(usual_kernels());
    compare_baselines();
    for (Index k = 0; k < 2; ++k) try_way(ways[k]);
    sweep_threads();
    compare_kernels();
    try_problems();
    for (Index cells = next, more = 0; more < 2; cells *= 4, ++more)
      book_.run(bench("cells", std::to_string(cells), cells));
    sweep_sizes();
    for (Index k = 2; k < length(ways); ++k) try_way(ways[k]);
    return book_.close();
  }

 private:
  Strings with_threads(Strings arguments, int threads = 0) const {
    if (threads == 0) threads = options_.threads;
    if (threads > 0) arguments.push_back(fmt::format("--threads={}", threads));
    return arguments;
  }

  /// A warm-up, a count and at least one repeat.
  double seconds_for(double repeat) const { return 2 * repeat + std::max(repeat, timed_); }
  double repeat_of(Index cells) const {
    return usual_.is_null()
               ? 0
               : steps_of_a_cell * static_cast<double>(cells) / usual_["fom"].get<double>();
  }

  Strings timing() const {
    return {"--repeats=1", fmt::format("--seconds={}", timed_), "--progress=0"};
  }

  /// A standard size keeps its name, so that its record merges with others.
  Experiment bench(const char* group, const std::string& label, Index cells,
                   const Strings& flags = {}, double slowdown = 1, int threads = 0) const {
    const bool is_medium = cells == bench_sizes[1].second.cells;
    Strings arguments = with_threads({"bench", is_medium ? "medium" : "small"}, threads);
    for (const std::string& setting : overrides_) arguments.push_back("--set=" + setting);
    if (!is_medium && cells != bench_sizes[0].second.cells)
      arguments.push_back(fmt::format("--set=batch.cells={}", cells));
    for (const Strings& more : {timing(), flags})
      arguments.insert(arguments.end(), more.begin(), more.end());
    return {group, label, arguments, seconds_for(slowdown * repeat_of(cells))};
  }

  /// Takes ever more cells, until they gain little or a repeat would be too long for the slower
  /// variants. Returns the count that would be next.
  Index fill_machine() {
    for (Index cells = 1;; cells *= 4) {
      if (cells > 1 && variant_slowdown * seconds_for(repeat_of(cells) / 2) > options_.seconds / 4)
        return cells;
      Json record = book_.run(bench("cells", std::to_string(cells), cells));
      if (record.is_null()) return 4 * cells;
      const bool is_full = cells > bench_sizes[0].second.cells &&
                           record["fom"].get<double>() < 1.15 * usual_["fom"].get<double>();
      if (is_full) return 4 * cells;
      usual_ = std::move(record);
      cells_ = cells;
    }
  }

  KernelOptions usual_kernels() const {
    KernelOptions kernels;
    kernels.shape = choice_named<Shape>(shape_names, usual_["shape"]);
    kernels.schedule = choice_named<Schedule>(schedule_names, usual_["schedule"]);
    return kernels;
  }

  void try_way(const KernelOptions& way) {
    const std::string label = fmt::format("{} {}", name_of(way.schedule), name_of(way.shape));
    book_.run(bench("schedules", label, cells_, flags_for(way),
                    way.shape == usual_kernels().shape ? 1.5 : shape_slowdown));
  }

  /// Each with its best schedule, and no profile to slow it.
  void compare_baselines() {
    for (const char* name : {VariantNames::native, "reference", "vendor"}) {
      const KernelOptions kernels{Shape::automatic, name};
      book_.run(bench("variants", name, cells_, flags_for(kernels),
                      kernels.variants.are_all(VariantNames::native) ? 1 : variant_slowdown));
    }
  }

  /// One kernel at a time, in the schedule that all have.
  void compare_kernels() {
    const KernelOptions native{Shape::automatic, {}, Schedule::phased, true};
    book_.run(bench("kernels", VariantNames::native, cells_, flags_for(native), 1.5));
    for (const Kernel kernel : all_kernels) {
      for (const KernelOptions& kernels : other_variants(native, kernel))
        book_.run(bench("kernels", name_of(kernel) + "=" + kernels.variants[kernel], cells_,
                        flags_for(kernels), variant_slowdown));
      for (const VariantEntry& entry : variant_table()) {
        if (entry.kernel == kernel && !entry.missing.empty())
          book_.leave_out({"kernels", name_of(kernel) + "=" + entry.name, {}}, entry.missing);
      }
    }
  }

  /// Each thread keeps its share of the cells.
  void sweep_threads() {
    const int all = usual_["threads"];
    if (all == 1 || !usual_["hardware"]["gpu"].get<std::string>().empty()) return;
    for (int threads = 1, last = 0; last < all;
         last = std::exchange(threads, std::min(all, 2 * threads))) {
      const Index cells =
          std::max(std::min(cells_, bench_sizes[0].second.cells), cells_ * threads / all);
      book_.run(bench("threads", std::to_string(threads), cells, {},
                      static_cast<double>(all) / threads, threads));
    }
  }

  void try_problems() {
    const bool is_medium = cells_ >= bench_sizes[1].second.cells;
    const auto& [size, extent] = bench_sizes[is_medium ? 1 : 0];
    for (const auto& [name, problem] : bench_problems) {
      Strings arguments =
          with_threads({"bench", size, "--problem", name, "--out", book_.folder().string()});
      const Strings more = timing();
      arguments.insert(arguments.end(), more.begin(), more.end());
      const double slowdown = problem.load == Load::bandwidth ? 10 : 2;
      book_.run({"problems", name, arguments, seconds_for(slowdown * repeat_of(extent.cells))});
    }
  }

  void sweep_sizes() {
    for (const int n : {512, 1024, 2048})
      book_.run(
          bench("rows", std::to_string(n), cells_, {fmt::format("--set=grid.n={}", n)}, n / 256.0));
    for (const int rank : {1, 2, 4, 8})
      book_.run(bench("rank", std::to_string(rank), cells_, {ring_of_beams(rank)}, 2));
  }

  const StudyOptions& options_;
  const Strings& overrides_;
  Logbook book_;
  double timed_;     // of each benchmark
  Json usual_;       // the record of the default options,
  Index cells_ = 0;  // on so many cells
};

}  // namespace

int study(const World& alone, const StudyOptions& options, const Strings& overrides) {
  built_in_deck(alone, bench_problems[0].second.deck, {}, overrides);  // which checks them
  return Study(options, overrides).run();
}

}  // namespace kari::app
