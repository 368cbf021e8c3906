#pragma once

#include <benchmark/benchmark.h>

#include "kari/base/phases.hpp"
#include "kari/base/profile.hpp"
#include "kari/device/runtime.hpp"
#include "kari/device/views.hpp"

namespace kari::benchmarks {

using namespace kari::detail;
using DeviceArray = Array<double*>;

/// `batch` panels of n rows and `width` columns.
struct Size {
  Index n;
  Index width;
  Index batch;

  double rows() const { return static_cast<double>(n * batch); }
  double values() const { return rows() * static_cast<double>(width); }
};

/// The work of length N that a step does. `orthogonalize` adds `width` columns to a basis of as
/// many, and `qr` starts a basis. Their columns are dependent to four digits, as a step's are.
enum class Work { project, residual, apply, solve, orthogonalize, qr, gram, combine };

/// Runs the state's loop for one implementation of a kernel.
using Case = std::function<void(benchmark::State&, Size)>;

/// One for each size. A library has no shape, which is Shape::automatic.
void add_cases(Work work, const std::string& implementation, Shape shape, const Case& run);
/// One, which sets its own counters.
void add_case(const std::string& name, Size size, Shape shape, const Case& run);
/// Of one panel, by the kernels' own formulas. Each array counts once, so the bytes are also the
/// working set.
Cost cost_of(Work work, Size size);
void add_small_cases();
void add_kernel_cases();
void add_library_cases();
void add_api_cases();

void time_peak(benchmark::State& state);
/// Reads an array of about that many bytes, or copies one half of it to the other.
void time_stream(benchmark::State& state, Index bytes, bool writes);

/// Uninitialised, and on huge pages like a long panel.
DeviceArray allocate(Index count);

/// Values that look random and differ with the seed, in memory of the default execution space.
void fill(double* values, Index count, Index seed);

/// Times `work` once its pages, buffers and threads are warm. The counter `best` is its fastest
/// call in seconds, which a busy neighbour on a shared machine disturbs far less than the mean.
template <class Call>
void time_loop(benchmark::State& state, const Call& work) {
  work();
  double best = infinity;
  while (state.KeepRunning()) {
    const Stopwatch watch;
    work();
    best = std::min(best, watch.seconds());
  }
  state.counters["best"] = best;
}

}  // namespace kari::benchmarks
