#include <algorithm>
#include <nlohmann/json.hpp>

#include "app/commands/commands.hpp"
#include "app/files/whole_file.hpp"
#include "app/machine/system.hpp"
#include "app/output/report.hpp"
#include "app/text.hpp"
#include "kari/base/phases.hpp"
#include "kari/device/gpu.hpp"
#include "kari/device/limits.hpp"

namespace kari::app {
namespace {

/// In 10⁹ a second, of all ranks at once: the best pass of make(size). The size doubles up to
/// `most`, or until a pass is long enough to time.
Cost best_rates(const World& world, Index size, Index most,
                const std::function<Probe(Index)>& make) {
  constexpr double long_enough = 0.04, all_passes = 0.3;
  Probe probe;
  const auto time_pass = [&] {
    world.most(0);  // so that all start together
    const Stopwatch watch;
    world.together(probe.pass);
    return world.most(watch.seconds());
  };
  double least = 0;
  for (;; size *= 2) {
    probe = {};
    world.together([&] { probe = make(std::min(size, most)); });
    least = std::min(time_pass(), time_pass());
    if (least > long_enough || size >= most) break;
  }
  for (int pass = 0; pass < 20 && pass * least < all_passes; ++pass)
    least = std::min(least, time_pass());
  const double factor = 1e-9 * world.size() / least;
  return {factor * probe.cost.flops, factor * probe.cost.bytes};
}

}  // namespace

int machine(Session& session, const BenchOptions& options) {
  const World& world = session.world;
  world.on_root([&] { check_record_path(options); });
  session.print_banner();
  constexpr Index endless = Index{1} << 40, in_cache = 1 << 14;  // entries of a thread
  const double free =
      Runtime::on_gpu() ? free_gpu_bytes() / session.gpu_sharers()
                        : std::min(free_address_space(), available_bytes() / session.neighbours());
  const double bytes = -world.most(-std::min(free / 3, std::max(1e9, 8 * session.cache_share())));
  Json limits = {
      {"peak_gflops_per_second", best_rates(world, 1, endless, make_peak).flops},
      {"triad_gb_per_second",
       best_rates(world, 1 << 18, static_cast<Index>(bytes / (3 * sizeof(double))), [](Index n) {
         return make_triad(n);
       }).bytes}};
  if (!Runtime::on_gpu()) {
    const auto sweep = [](Index sweeps) {
      return make_triad(in_cache * Runtime::host_threads(), sweeps);
    };
    limits["cache_gb_per_second"] = best_rates(world, 1, endless, sweep).bytes;
  }
  for (const auto& limit : limits.items())
    session.print(fmt::format("  {:<24} {:.4g}", limit.key(), limit.value().get<double>()));
  limits.update(session.record());
  limits["platform"] = options.platform.empty() ? Json() : Json(options.platform);
  world.on_root([&] {
    if (!options.record.empty()) write_whole(options.record, json_text(limits));
  });
  return 0;
}

}  // namespace kari::app
