#include "app/machine/system.hpp"

#include <dlfcn.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <map>

#include "app/text.hpp"

namespace kari::app {
namespace {

/// What follows `key` on the first line that starts with it.
std::string system_value(const Path& path, const std::string& key) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (line.rfind(key, 0) != 0) continue;
    return line.substr(std::min(line.size(), line.find_first_not_of(" \t:", key.size())));
  }
  return "";
}

double bytes_in(const std::string& text, double unit) {
  const double value = std::strtod(text.c_str(), nullptr);
  return value > 0 ? value * unit : infinity;
}

/// The files of a version of control groups.
struct GroupFiles {
  const char* mount;
  const char* limit;
  const char* usage;
  const char* cache_prefix;
};

struct MemoryLimit {
  double all;
  double free;

  void lower_to(const MemoryLimit& other) {
    *this = {std::min(all, other.all), std::min(free, other.free)};
  }
};

/// A batch system sets its limit on some ancestor of the process's control group.
MemoryLimit group_limit(const GroupFiles& files, const std::string& group) {
  MemoryLimit least = {infinity, infinity};
  for (Path path = Path(group).relative_path();; path = path.parent_path()) {
    const auto value = [&](const char* file, const std::string& key) {
      return std::strtod(system_value(files.mount / path / file, key).c_str(), nullptr);
    };
    // The kernel gives cached files up on demand.
    const std::string prefix = files.cache_prefix;
    const double used = value(files.usage, "") - value("memory.stat", prefix + "active_file") -
                        value("memory.stat", prefix + "inactive_file");
    const double limit = value(files.limit, "");
    if (limit > 0) least.lower_to({limit, limit - std::clamp(used, 0.0, limit)});
    if (path.empty()) return least;
  }
}

/// What Slurm granted on this node, which not every site enforces.
MemoryLimit job_limit() {
  const auto number = [](const char* name) {
    const char* text = std::getenv(name);
    return text != nullptr ? bytes_in(text, 1) : infinity;
  };
  const double all = 0x1p20 * std::min(number("SLURM_MEM_PER_NODE"),
                                       number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE"));
  if (all == infinity || std::getenv("SLURM_JOB_ID") == nullptr) return {infinity, infinity};
  return {all,
          std::max(0.0, all - 1024 * std::strtod(system_value("/proc/self/status", "VmRSS").c_str(),
                                                 nullptr))};
}

MemoryLimit memory_limit() {
  MemoryLimit least = {bytes_in(system_value("/proc/meminfo", "MemTotal"), 1024),
                       bytes_in(system_value("/proc/meminfo", "MemAvailable"), 1024)};
  least.lower_to(job_limit());
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const Strings parts = split(line, ':');
    if (parts.size() < 3) continue;
    constexpr GroupFiles first = {"/sys/fs/cgroup/memory", "memory.limit_in_bytes",
                                  "memory.usage_in_bytes", "total_"};
    constexpr GroupFiles second = {"/sys/fs/cgroup", "memory.max", "memory.current", ""};
    if (parts[1] == "memory") least.lower_to(group_limit(first, parts[2]));
    if (parts[1].empty()) least.lower_to(group_limit(second, parts[2]));
  }
  return least;
}

template <class Function>
Function* find_function(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
}

}  // namespace

std::string host_name() {
  char name[256] = "";
  return gethostname(name, sizeof(name) - 1) == 0 ? name : "unknown";
}

std::string processor_name() {
  for (const char* key : {"model name", "cpu\t", "CPU part"}) {
    if (std::string name = system_value("/proc/cpuinfo", key); !name.empty()) return name;
  }
  return "unknown";
}

std::set<int> allowed_processors() {
  std::set<int> processors;
  std::error_code unreadable;
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task", unreadable)) {
    cpu_set_t mask;
    if (sched_getaffinity(std::stoi(task.path().filename()), sizeof(mask), &mask) != 0) continue;
    for (int processor = 0; processor < CPU_SETSIZE; ++processor) {
      if (CPU_ISSET(processor, &mask)) processors.insert(processor);
    }
  }
  return processors;
}

std::string describe_processors(const std::set<int>& processors) {
  std::string text;
  for (const int processor : processors) {
    const bool follows = processors.count(processor - 1) > 0;
    if (follows && processors.count(processor + 1) > 0) continue;
    text += fmt::format("{}{}", follows ? "-" : text.empty() ? "" : ",", processor);
  }
  return text;
}

double cache_bytes(const std::set<int>& processors) {
  std::map<std::string, double> caches;  // by the processors that share each
  for (const int processor : processors) {
    for (int index = 4; index >= 0; --index) {
      const Path folder =
          fmt::format("/sys/devices/system/cpu/cpu{}/cache/index{}", processor, index);
      const double size = bytes_in(system_value(folder / "size", ""), 1024);
      if (size == infinity) continue;
      caches[system_value(folder / "shared_cpu_list", "")] = size;
      break;
    }
  }
  double sum = 0;
  for (const auto& cache : caches) sum += cache.second;
  return sum;
}

double installed_bytes() { return memory_limit().all; }

double available_bytes() { return memory_limit().free; }

double address_space() {
  rlimit space = {};
  const bool limited = getrlimit(RLIMIT_AS, &space) == 0 && space.rlim_cur != RLIM_INFINITY;
  return limited ? static_cast<double>(space.rlim_cur) : infinity;
}

double free_address_space() {
  const double used =
      1024 * std::strtod(system_value("/proc/self/status", "VmSize").c_str(), nullptr);
  return std::max(0.0, address_space() - used);
}

double peak_resident_bytes() {
  return 1024 * std::strtod(system_value("/proc/self/status", "VmHWM").c_str(), nullptr);
}

void trim_heap() {
  if (auto* trim_to = find_function<int(std::size_t)>("malloc_trim")) trim_to(0);
}

std::string blas_version() {
  if (auto* describe = find_function<char*()>("openblas_get_config")) return describe();
  if (auto* describe = find_function<void(char*, int)>("MKL_Get_Version_String")) {
    char text[256] = "";
    describe(text, sizeof(text) - 1);
    return std::string(trim(text));
  }
  if (auto* describe = find_function<char*()>("bli_info_get_version_str"))
    return std::string("BLIS ") + describe();
  Dl_info found = {};
  if (dladdr(dlsym(RTLD_DEFAULT, "dgemm_"), &found) == 0) return "linked statically";
  std::error_code unreadable;
  return std::filesystem::canonical(found.dli_fname, unreadable).string();
}

}  // namespace kari::app
