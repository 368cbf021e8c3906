#include "app/machine/session.hpp"

#include <fmt/chrono.h>

#include <algorithm>
#include <charconv>
#include <nlohmann/json.hpp>

#include "app/built_in.hpp"

#include "app/machine/mpi.hpp"
#include "app/machine/system.hpp"
#include "app/text.hpp"
#include "kari/device/gpu.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {
namespace {

struct Placement {
  std::string host;
  std::set<int> processors;

  bool overlaps(const Placement& other) const {
    const auto shared = [&](int processor) { return other.processors.count(processor) > 0; };
    return host == other.host && std::any_of(processors.begin(), processors.end(), shared);
  }
};

std::vector<Placement> gather_placements(const World& world) {
  const Json own = {host_name(), allowed_processors()};
  std::vector<Placement> placements;
  for (const std::string& text : world.gather(own.dump())) {
    const Json parsed = Json::parse(text);
    placements.push_back({parsed[0].get<std::string>(), parsed[1].get<std::set<int>>()});
  }
  return placements;
}

/// The ranks that may run where `own` does, itself included.
Index count_sharers(const std::vector<Placement>& placements, const Placement& own) {
  const auto overlaps = [&](const Placement& other) { return own.overlaps(other); };
  return std::max<Index>(1, std::count_if(placements.begin(), placements.end(), overlaps));
}

/// Left alone, OpenMP would give every unbound rank a thread for each of the node's cores.
int default_threads(const std::vector<Placement>& placements, const Placement& own) {
  const Index sharers = count_sharers(placements, own);
  if (sharers == 1 || std::getenv("OMP_NUM_THREADS") != nullptr) return 0;
  return static_cast<int>(std::max<Index>(1, length(own.processors) / sharers));
}

int read_thread_count(const std::string& name, std::string_view text) {
  int count = 0;
  const char* end = std::from_chars(text.begin(), text.end(), count).ptr;
  if (end == text.end() && count >= 1 && count <= limit::threads) return count;
  throw InputError(fmt::format("{} must be a whole number from 1 to {}, not {}", name,
                               limit::threads, quote(text)));
}

/// Takes Kokkos's own ways to ask for threads out of its arguments. Zero if nothing asks.
int requested_threads(int threads, Strings& arguments) {
  Strings others;
  for (const std::string& argument : arguments) {
    const std::string name = argument.substr(0, argument.find('='));
    if (name == "--kokkos-threads" || name == "--kokkos-num-threads") {
      threads =
          read_thread_count(name, argument.substr(std::min(name.size() + 1, argument.size())));
    } else {
      others.push_back(argument);
    }
  }
  arguments = others;
  const char* variable = std::getenv("KOKKOS_NUM_THREADS");
  return threads == 0 && variable != nullptr ? read_thread_count("KOKKOS_NUM_THREADS", variable)
                                             : threads;
}

std::string describe_crowding(const std::vector<Placement>& placements, int rank) {
  const Placement& own = placements[rank];
  const Index sharers = count_sharers(placements, own), threads = Runtime::host_threads();
  if (own.processors.empty() || sharers * threads <= length(own.processors)) return "";
  const std::string cores = describe_processors(own.processors);
  if (sharers == 1)
    return fmt::format("{} threads of rank {} share cores {}", threads, rank, cores);
  return fmt::format("{} ranks of {} thread(s) share cores {} on {}", sharers, threads, cores,
                     own.host);
}

}  // namespace

Session::Session(const World& ranks, const SessionOptions& options)
    : world(ranks),
      speaks_(ranks.root()),
      command_(options.command),
      hdf5_version_(options.hdf5_version),
      date_(fmt::format("{:%FT%TZ}", fmt::gmtime(std::time(nullptr)))),
      kernels_(options.kernels) {
  std::vector<Placement> placements = gather_placements(world);
  const Placement own = placements[world.rank()];
  const auto on_node = [&](const Placement& other) { return other.host == own.host; };
  neighbours_ = static_cast<int>(std::count_if(placements.begin(), placements.end(), on_node));
  const auto local_rank =
      std::count_if(placements.begin(), placements.begin() + world.rank(), on_node);
  world.together([&] {
    Strings arguments = options.kokkos_arguments;
    const int asked = requested_threads(options.threads, arguments);
    runtime_ =
        std::make_shared<Runtime>(arguments, asked > 0 ? asked : default_threads(placements, own),
                                  static_cast<int>(local_rank));
  });

  // Only now do the threads exist, and have their places.
  placements = gather_placements(world);
  std::set<std::string> hosts;
  std::set<int> node_processors;
  for (const Placement& placement : placements) {
    hosts.insert(placement.host);
    if (on_node(placement))
      node_processors.insert(placement.processors.begin(), placement.processors.end());
    bindings_.push_back(placement.host + ":" + describe_processors(placement.processors));
  }
  nodes_ = length(hosts);
  cache_share_ = cache_bytes(node_processors) / neighbours_;
  const Gpu& gpu = gpu_in_use();
  const Strings devices = world.gather(own.host + ":" + gpu.address);
  if (!gpu.name.empty()) {
    devices_ = devices;
    gpu_sharers_ =
        static_cast<int>(std::count(devices.begin(), devices.end(), devices[world.rank()]));
    mpi_reads_gpu_ = world.size() > 1 &&
                     options.gpu_aware_mpi.value_or(!gpu.allocates_in_streams &&
                                                    mpi::reads_gpu_memory(Runtime::backend()));
  }
  for (const std::string& text : world.gather(describe_crowding(placements, world.rank()))) {
    if (crowding_.empty()) crowding_ = text;
  }
}

Session Session::alone() const {
  Session own = *this;
  own.world = world.alone();
  own.mpi_reads_gpu_ = false;
  return own;
}

Json Session::describe_rank() const {
  const Gpu& gpu = gpu_in_use();
  return {{"rank", world.rank()},
          {"host", host_name()},
          {"cores", describe_processors(allowed_processors())},
          {"device", gpu.name.empty() ? processor_name() : gpu.name + " " + gpu.address}};
}

void Session::print_banner() {
  const std::string gpu = gpu_in_use().name;
  print(fmt::format("kari {} on {} (Kokkos {}): {} rank(s) x {} thread(s), {}", built_in::version,
                    Runtime::backend(), Runtime::kokkos_version(), world.size(),
                    Runtime::host_threads(), gpu.empty() ? processor_name() : gpu));
  const auto print_by_rank = [&](const char* what, const Strings& all) {
    const Index shown = std::min<Index>(4, length(all));
    print(fmt::format("{}: {}{}", what, fmt::join(all.begin(), all.begin() + shown, " "),
                      length(all) > shown ? " ..." : ""));
  };
  print_by_rank("binding", bindings_);
  if (!devices_.empty()) print_by_rank("devices", devices_);
  if (!devices_.empty() && world.size() > 1)
    print(mpi_reads_gpu_ ? "MPI reads GPU memory" : "messages pass through the host");
  if (const Index distinct = length(std::set(devices_.begin(), devices_.end()));
      distinct < length(devices_)) {
    warn(fmt::format("{} ranks share {} GPU(s), so timings will be poor", length(devices_),
                     distinct));
  }
  if (!crowding_.empty()) warn(crowding_ + ", so timings will be poor");
  for (const std::string& warning : runtime_->warnings()) warn(warning);
  for (const Kernel kernel : all_kernels) {
    const VariantEntry& asked = find_variant(kernel, kernels_.variants[kernel]);
    if (asked.missing.empty()) continue;
    print(fmt::format("{0}={1} runs as {0}={2}: {3}", name_of(kernel), asked.name,
                      variant_in_use(kernel, asked.name).name, asked.missing));
  }
}

void Session::require_native_apply() {
  const std::string asked = kernels_.variants[Kernel::apply];
  if (asked == VariantNames::native) return;
  const std::string cause = "the Landau operator has its own projection";
  if (!kernels_.variants.are_all(asked))
    throw AgreedError(fmt::format("--kernels apply={} would not run: {}", asked, cause), 2);
  print(fmt::format("apply={} runs as apply=native: {}", asked, cause));
  kernels_.variants[Kernel::apply] = VariantNames::native;
}

void Session::print(const std::string& line) const {
  if (!speaks_) return;
  std::puts(line.c_str());
  std::fflush(stdout);
}

void Session::warn(const std::string& message) {
  if (std::count(warnings_->begin(), warnings_->end(), message) > 0) return;  // as in a repeat
  warnings_->push_back(message);
  if (speaks_) std::fprintf(stderr, "kari: warning: %s\n", message.c_str());
}

Json Session::record() const {
  return {
      {"date", date_},
      {"command", command_},
      {"version", built_in::version},
      {"commit", built_in::commit},
      {"compiler", built_in::compiler},
      {"flags", built_in::flags},
      {"kokkos", Runtime::kokkos_version()},
      {"libraries", {{"mpi", mpi::version()}, {"hdf5", hdf5_version_}, {"blas", blas_version()}}},
      {"backend", Runtime::backend()},
      {"ranks", world.size()},
      {"threads", Runtime::host_threads()},
      {"hardware",
       {{"cpu", processor_name()},
        {"gpu", gpu_in_use().name},
        {"nodes", nodes_},
        {"binding", bindings_},
        {"devices", devices_}}},
      {"gpu_aware_mpi", mpi_reads_gpu_},
      {"warnings", *warnings_}};
}

}  // namespace kari::app
