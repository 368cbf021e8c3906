#include <cstdio>
#include <set>

#include "cases.hpp"
#include "kari/device/runtime.hpp"

namespace kari::benchmarks {
namespace {

constexpr const char* work_names[] = {
    "apply_project", "apply_residual", "apply", "solve", "orthogonalize", "qr", "gram", "combine"};

std::vector<Size> sizes() {
  std::vector<Size> all;
  for (const Index n : {256, 1'000, 10'000, 100'000, 1'000'000}) {
    for (const Index width : {2, 3, 8, 15, 16, 32, 33, 64}) {
      for (const Index batch : {1, 32, 1024}) {
        if (n * batch <= 1'024'000) all.push_back({n, width, batch});
      }
    }
  }
  return all;
}

template <class Run>
void add(const std::string& name, const Run& run) {
  benchmark::RegisterBenchmark(name.c_str(), run)->UseRealTime()->Unit(benchmark::kMicrosecond);
}

}  // namespace

void add_case(const std::string& name, Size size, Shape shape, const Case& run) {
  std::string suffix = "/n:" + std::to_string(size.n) + "/width:" + std::to_string(size.width) +
                       "/batch:" + std::to_string(size.batch);
  if (shape != Shape::automatic) suffix += std::string("/shape:") + name_of(shape);
  add(name + suffix, [=](benchmark::State& state) { run(state, size); });
}

void add_cases(Work work, const std::string& implementation, Shape shape, const Case& run) {
  static std::set<Work> with_stream;
  const bool first = with_stream.insert(work).second;
  const std::string name = work_names[static_cast<int>(work)] + std::string("/");
  for (const Size size : sizes()) {
    const Cost one = cost_of(work, size);
    const double flops = one.flops * static_cast<double>(size.batch),
                 bytes = one.bytes * static_cast<double>(size.batch);
    add_case(name + implementation, size, shape, [=](benchmark::State& state, Size) {
      state.counters["flops"] = flops;
      state.counters["bytes"] = bytes;
      run(state, size);
    });
    if (!first) continue;
    add_case(name + "stream", size, Shape::automatic, [=](benchmark::State& state, Size) {
      state.counters["bytes"] = bytes;
      time_stream(state, static_cast<Index>(bytes), work != Work::gram && work != Work::project);
    });
  }
}

}  // namespace kari::benchmarks

int main(int argc, char** argv) try {
  using namespace kari::benchmarks;
  benchmark::Initialize(&argc, argv);
  for (int i = 1; i < argc; ++i) {
    if (std::string_view(argv[i]).rfind("--kokkos-", 0) == 0) continue;
    std::fprintf(stderr, "kari: error: unknown option %s: see --help\n", argv[i]);
    return 2;
  }
  const Runtime runtime({argv + 1, argv + argc});
  benchmark::AddCustomContext("backend", Runtime::backend());
  benchmark::AddCustomContext("threads", std::to_string(Runtime::host_threads()));
  benchmark::AddCustomContext("shape", Runtime::on_gpu() ? "team" : "simd");
  add("machine/peak", time_peak);
  for (const Index bytes : {Index{1} << 19, Index{1} << 29}) {
    add(bytes < 1 << 20 ? "machine/cache" : "machine/memory", [bytes](benchmark::State& state) {
      state.counters["bytes"] = static_cast<double>(bytes);
      time_stream(state, bytes, false);
    });
  }
  add_kernel_cases();
  add_small_cases();
  add_library_cases();
  add_api_cases();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
} catch (const std::exception& error) {
  std::fprintf(stderr, "kari: error: %s\n", error.what());
  return 1;
}
