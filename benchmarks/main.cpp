#include <cstdio>
#include <set>

#include "cases.hpp"
#include "kari/device/runtime.hpp"

namespace kari::benchmarks {
namespace {

constexpr const char* kernel_names[] = {
    "apply", "factor", "solve", "gram", "combine", "orthonormalize", "orthonormalize_krylov"};

Cost cost(Kernel kernel, Size size) {
  const double panel = sizeof(double) * size.values(), diagonals = 3 * sizeof(double) * size.rows();
  const double product = 2 * size.values() * static_cast<double>(size.width);
  switch (kernel) {
    case Kernel::apply:
    case Kernel::solve:
      return {5 * size.values(), 2 * panel + diagonals, true};
    case Kernel::factor:
      return {4 * size.rows(), 2 * diagonals, true};
    case Kernel::gram:
      return {product, 2 * panel, false};
    case Kernel::combine:
      return {product, 2 * panel, true};
    default:  // as Householder QR and forming Q
      return {2 * product, 2 * panel, true};
  }
}

std::vector<Size> sizes(Kernel kernel) {
  std::vector<Size> all;
  for (const Index n : {1'000, 10'000, 100'000, 1'000'000}) {
    for (const Index width : {2, 3, 8, 15, 16, 32, 33, 64}) {
      if (kernel == Kernel::factor && width != 16) continue;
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

void add_sized(const std::string& name, Size size, Cost cost, const Case& run) {
  const std::string suffix = "/n:" + std::to_string(size.n) +
                             "/width:" + std::to_string(size.width) +
                             "/batch:" + std::to_string(size.batch);
  add(name + suffix, [=](benchmark::State& state) {
    state.counters["flops"] = cost.flops;
    state.counters["bytes"] = cost.bytes;
    run(state, size);
  });
}

}  // namespace

void add_cases(Kernel kernel, const std::string& implementation, const Case& run) {
  static std::set<Kernel> with_stream;
  const bool first = with_stream.insert(kernel).second;
  const std::string name = kernel_names[static_cast<int>(kernel)] + std::string("/");
  for (const Size size : sizes(kernel)) {
    const Cost least = cost(kernel, size);
    add_sized(name + implementation, size, least, run);
    if (!first) continue;
    add_sized(name + "stream", size, {0, least.bytes, least.writes},
              [least](benchmark::State& state, Size) {
                time_stream(state, static_cast<Index>(least.bytes), least.writes);
              });
  }
}

}  // namespace kari::benchmarks

int main(int argc, char** argv) try {
  using namespace kari::benchmarks;
  benchmark::Initialize(&argc, argv);
  const Runtime runtime({argv + 1, argv + argc});
  benchmark::AddCustomContext("backend", Runtime::backend());
  benchmark::AddCustomContext("threads", std::to_string(Runtime::host_threads()));
  add("machine/peak", time_peak);
  add_kernel_cases();
  add_library_cases();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
} catch (const std::exception& error) {
  std::fprintf(stderr, "kari: error: %s\n", error.what());
  return 1;
}
