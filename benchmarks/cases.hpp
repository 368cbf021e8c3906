#pragma once

#include <benchmark/benchmark.h>

#include "kari/base/phases.hpp"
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

/// The least that any implementation must do. Each array counts once, so `bytes` is also the
/// working set.
struct Cost {
  double flops;
  double bytes;
  bool writes;
};

/// `orthonormalize_krylov` gets columns that are dependent to four digits, as a step's are.
enum class Kernel { apply, factor, solve, gram, combine, orthonormalize, orthonormalize_krylov };

/// Runs the state's loop for one implementation of a kernel.
using Case = std::function<void(benchmark::State&, Size)>;

void add_cases(Kernel kernel, const std::string& implementation, const Case& run);
void add_kernel_cases();
void add_library_cases();

void time_peak(benchmark::State& state);
/// Reads an array of about that many bytes, or copies one half of it to the other.
void time_stream(benchmark::State& state, Index bytes, bool writes);

/// Uninitialised, and on huge pages like a long panel.
DeviceArray allocate(Index count);

/// Values that look random and differ with the seed, in memory of the default execution space.
void fill(double* values, Index count, Index seed);

/// Times `work` once its pages, buffers and threads are warm. The counter `best` is its fastest
/// call in seconds, which a busy neighbour on a shared machine disturbs far less than the mean.
template <class Work>
void time_loop(benchmark::State& state, const Work& work) {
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
