#include "app/bench/rules.hpp"

#include <algorithm>

#include "app/built_in.hpp"
#include "app/text.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {

namespace {

constexpr int rules_version = 2;
constexpr double least_seconds = 30;
constexpr Index least_repeats = 3;
constexpr double least_bytes = 0.4e9;
constexpr double least_caches = 4;
constexpr double most_spread = 0.1;
constexpr double most_work_deviation = 0.1;

/// Of the first rank that has too little; empty if none has.
std::string lack_of_memory(const Json& by_rank) {
  for (const Json& rank : by_rank) {
    const double filled = rank["memory_bytes"],
                 needed = std::max(least_bytes, least_caches * rank["cache_bytes"].get<double>());
    if (filled >= needed) continue;
    return fmt::format("rank {} filled {}, under {}: see --memory", rank["rank"].get<int>(),
                       describe_bytes(filled), describe_bytes(needed));
  }
  return "";
}

}  // namespace

Json judge_by_rules(const BenchOptions& options, const Strings& overrides,
                    const KernelOptions& kernels, const Repeats& repeats) {
  Strings reasons;
  const auto require = [&](bool holds, const std::string& otherwise) {
    if (!holds) reasons.push_back(otherwise);
  };
  require(repeats.passed, "the check failed");
  require(overrides.empty(), "--set changes the problem");
  const bool is_standard = edited_deck(options).empty();
  require(is_standard, "the problem's deck has been edited");
  const Work wanted = reference_work(options, repeats.summary["deck"]["grid"]["n"][0].get<Index>());
  for (const auto& [name, count] :
       {std::pair("iterations", &Work::iterations), std::pair("flops", &Work::flops)}) {
    // A problem that hardly iterates is allowed as much as one iteration would be.
    const double deviation =
        (repeats.counted.*count - wanted.*count) / std::max(1.0, wanted.*count);
    require(std::abs(deviation) <= most_work_deviation || !overrides.empty() || !is_standard,
            fmt::format("its {} differ from the reference by {:+.0f}%, over {:.0f}%", name,
                        100 * deviation, 100 * most_work_deviation));
  }
  require(options.accuracy <= BenchOptions().accuracy, "--accuracy loosens the check");
  require(!kernels.profile, "--profile adds its own time");
  require(options.warmups > 0, "there was no warm-up");
  require(length(repeats.seconds) >= least_repeats,
          fmt::format("there were under {} repeats", least_repeats));
  require(repeats.timed_seconds() >= least_seconds,
          fmt::format("{:.3g} s were timed, under {}: see --seconds", repeats.timed_seconds(),
                      least_seconds));
  require(repeats.spread() <= most_spread,
          fmt::format("the repeats spread by {:.1f}%, over {:.0f}%", 100 * repeats.spread(),
                      100 * most_spread));
  const std::string lack = lack_of_memory(repeats.by_rank);
  require(lack.empty(), lack);

  const bool changed = std::string_view(built_in::commit).find("-dirty") != npos;
  const bool base = !changed && application_name(kernels) == "kari-native";
  return {{"version", rules_version},
          {"met", reasons.empty()},
          {"run", base ? "base" : "tuned"},
          {"reasons", reasons}};
}

std::string describe_rules(const Json& rules) {
  if (rules["met"].get<bool>())
    return fmt::format("run rules: met, as a {} run", rules["run"].get<std::string>());
  return fmt::format("run rules: not met: {}", fmt::join(rules["reasons"].get<Strings>(), "; "));
}

}  // namespace kari::app
