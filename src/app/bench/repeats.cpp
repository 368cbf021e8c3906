#include "app/bench/repeats.hpp"

#include <algorithm>
#include <numeric>

#include "app/machine/system.hpp"
#include "app/output/progress.hpp"

namespace kari::app {

namespace {

constexpr Index listed_repeats = 10;
constexpr Index kept_summaries = 101;

/// How many timed runs there will be, as far as those so far tell.
double expected_repeats(const BenchOptions& options, const Repeats& repeats, double last_seconds) {
  const double lacking = options.seconds - repeats.timed_seconds();
  const double by_time = last_seconds > 0 ? static_cast<double>(repeats.seconds.size()) +
                                                std::ceil(lacking / last_seconds)
                                          : 0;
  return std::max<double>(options.repeats, by_time);
}

/// What one rank has seen of its timed runs.
class RankLog {
 public:
  void add(const Repeat& repeat) {
    seconds_.push_back(repeat.own_seconds);
    const std::string checksum = repeat.summary["checksum"];
    if (std::count(checksums_.begin(), checksums_.end(), checksum) == 0)
      checksums_.push_back(checksum);
    passed_ = passed_ && repeat.passed;
    cells_ = repeat.own_cells;
    cell_steps_ = repeat.own_cell_steps;
    filled_bytes_ = std::max(filled_bytes_, repeat.filled_bytes);
  }

  Json gather(const Session& session, bool with_answers) const {
    Json own = session.describe_rank();
    own.update(
        {{"seconds", median_of(seconds_)},
         {"cells", cells_},
         {"cell_steps", cell_steps_},
         {"memory_bytes", static_cast<Index>(filled_bytes_)},
         {"cache_bytes", static_cast<Index>(Runtime::on_gpu() ? 0 : session.cache_share())}});
    if (with_answers)
      own.update({{"checksum", checksums_.back()},
                  {"repeats_agree", checksums_.size() == 1},
                  {"passed", passed_}});
    Json all = Json::array();
    for (const std::string& text :
         session.world.gather(own.dump(-1, ' ', false, Json::error_handler_t::replace)))
      all.push_back(Json::parse(text));
    return all;
  }

 private:
  std::vector<double> seconds_;
  Strings checksums_;
  bool passed_ = true;
  Index cells_ = 0;
  Index cell_steps_ = 0;
  double filled_bytes_ = 0;
};

/// Runs `work`, in which the ranks have no word with each other. A failure names its rank.
void on_each_rank(const World& world, const std::function<void()>& work) {
  world.together([&] {
    try {
      work();
    } catch (const std::exception&) {
      const AgreedError error = current_error();
      throw AgreedError(fmt::format("rank {} on {}: {}", world.rank(), host_name(), error.what()),
                        error.status);
    }
  });
}

/// From the run of the root's own cells to that of all ranks.
void widen_to_all_ranks(const Session& session, Repeats& repeats) {
  const int ranks = session.world.size();
  Json& summary = repeats.summary;
  repeats.work *= ranks;
  for (const char* key : {"cells", "cell_steps", "rejected_steps"})
    summary[key] = ranks * summary[key].get<Index>();
  double longest = 0, sum = 0;
  for (const Json& rank : repeats.by_rank) {
    longest = std::max(longest, rank["seconds"].get<double>());
    sum += rank["seconds"].get<double>();
  }
  summary["imbalance"] = sum > 0 ? longest * ranks / sum - 1 : 0;
  if (!summary.contains("io")) return;
  Json& io = summary["io"];
  io["bytes"] = ranks * io["bytes"].get<Index>();
  for (const char* key : {"write_seconds", "read_seconds"}) io[key] = session.world.most(io[key]);
}

}  // namespace

double median_of(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

double Repeats::spread() const {
  const auto [least, most] = std::minmax_element(seconds.begin(), seconds.end());
  return *most > 0 ? (*most - *least) / median_of(seconds) : 0;
}

double Repeats::timed_seconds() const {
  return std::accumulate(seconds.begin(), seconds.end(), 0.0);
}

Repeats time_repeats(Session& session, const Deck& deck, const BenchOptions& options) {
  const World& world = session.world;
  Session own = options.screen ? session.alone() : session;
  const auto guarded = [&](const std::function<void()>& work) {
    options.screen ? on_each_rank(world, work) : work();
  };
  std::unique_ptr<Workload> workload;
  guarded([&] { workload = make_workload(own, deck, options); });

  ProgressLine progress(world, options.progress_seconds);
  Repeats repeats;
  repeats.unit = workload->unit();
  RankLog log;
  std::vector<Json> summaries;
  double last_seconds = 0;
  for (Index number = -options.warmups;
       number < options.repeats || repeats.timed_seconds() < options.seconds; ++number) {
    const std::string name = number < 0 ? "warm-up" : fmt::format("repeat {}", number + 1);
    const double runs = options.warmups + expected_repeats(options, repeats, last_seconds);
    const Stopwatch watch;
    const auto show = [&](double done, double /*seconds*/) {
      // The first run has only its own pace to go by.
      const double all =
          last_seconds > 0
              ? runs
              : options.warmups + expected_repeats(options, repeats, watch.seconds() / done);
      progress.update((static_cast<double>(number + options.warmups) + done) / all, name);
    };
    Repeat repeat;
    guarded([&] { repeat = workload->run(show); });
    last_seconds = world.most(repeat.seconds);
    if (number < listed_repeats) {
      progress.erase();
      session.print(fmt::format("  {:<9} {:.4g} s", name, last_seconds));
    }
    if (number < 0) continue;

    log.add(repeat);
    repeats.seconds.push_back(last_seconds);
    repeats.work = repeat.work;
    repeats.error = std::max(repeat.error, repeats.error);
    repeats.passed = repeats.passed && repeat.passed;
    if (number < kept_summaries) summaries.push_back(std::move(repeat.summary));
    // More of a run that does nothing would never fill the time.
    if (last_seconds == 0 && number + 1 >= options.repeats) break;
  }

  const double median = median_of(repeats.seconds);
  const auto nearer = [&](double a, double b) {
    return std::abs(a - median) < std::abs(b - median);
  };
  const auto first = repeats.seconds.begin();
  repeats.summary = summaries[std::min_element(first, first + length(summaries), nearer) - first];
  repeats.summary.update(session.record());
  repeats.summary["peak_memory_bytes"] = static_cast<Index>(world.most(peak_resident_bytes()));
  guarded([&] { repeats.counted = workload->counted(); });
  repeats.by_rank = log.gather(session, options.screen);
  if (options.screen) {
    repeats.passed = world.most(repeats.passed ? 0 : 1) == 0;
    repeats.error = world.most(std::isnan(repeats.error) ? infinity : repeats.error);
    if (repeats.error == infinity) repeats.error = std::nan("");
    widen_to_all_ranks(session, repeats);
  }
  return repeats;
}

}  // namespace kari::app
