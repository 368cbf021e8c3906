#include <array>

#include "cases.hpp"
#include "kari/device/limits.hpp"
#include "kari/device/pack.hpp"

namespace kari::benchmarks {
namespace {

using Policy = Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>>;

struct Fill {
  double* values;
  std::uint64_t seed;

  KOKKOS_FUNCTION void operator()(Index i) const {
    std::uint64_t z = (i + (seed << 40)) * 0x9E3779B97F4A7C15;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
    values[i] = static_cast<double>((z ^ z >> 27) >> 11) * 0x1p-53 - 0.5;
  }
};

using Line = Pack<Register, runs_on_host ? 4 : 1>;

struct Traffic {
  const double* from;
  double* to;
  Index lines_per_item;
  Index items;
  bool writes;
};

/// A CPU thread walks `ways` runs of the array side by side. A GPU thread takes every `items`-th
/// value.
template <int ways, bool prefetches>
struct Stream : Traffic {
  static constexpr Index lookahead = 256;

  KOKKOS_FUNCTION void operator()(Index item) const {
    const Index step = Line::width * (runs_on_host ? 1 : items), run = step * lines_per_item / ways;
    const Index start = Line::width * (runs_on_host ? item * lines_per_item : item);
    Line sum = 0.0;
    for (Index first = start; first < start + run; first += step) {
      KARI_UNROLL
      for (int way = 0; way < ways; ++way) move(first + way * run, sum);
    }
    if (!writes) to[item] = sum.sum();
  }

  KARI_INLINE void move(Index p, Line& sum) const {
    KARI_UNROLL
    for (int k = 0; prefetches && k < Line::width; k += simd_lanes) {
      prefetch(from, p + lookahead + k);
      if (writes) prefetch(to, p + lookahead + k);
    }
    const Line values = Line::load(from + p);
    if (writes) {
      (values + 1.0).store(to + p);
    } else {
      sum += values;
    }
  }
};

template <int ways, bool prefetches>
void stream(const Traffic& traffic) {
  Kokkos::parallel_for("kari::benchmark::stream", Policy(0, traffic.items),
                       Stream<ways, prefetches>{traffic});
  Kokkos::fence();
}

constexpr int most_ways = 4;

/// One plain run a thread can fall a third short of the bandwidth, which would flatter the kernels.
auto fastest_stream(const Traffic& traffic) {
  const std::array patterns{&stream<1, false>, &stream<most_ways, false>, &stream<most_ways, true>};
  auto fastest = patterns[0];
  double best = infinity;
  for (int round = 0; round < 2; ++round) {
    for (const auto pattern : patterns) {
      const Stopwatch watch;
      pattern(traffic);
      if (const double seconds = watch.seconds(); seconds < best) {
        best = seconds;
        fastest = pattern;
      }
    }
  }
  return fastest;
}

}  // namespace

DeviceArray allocate(Index count) {
  DeviceArray array(Kokkos::view_alloc("kari::benchmark::array", Kokkos::WithoutInitializing),
                    count);
  prefer_huge_pages(array.data(), count);
  return array;
}

void fill(double* values, Index count, Index seed) {
  Kokkos::parallel_for("kari::benchmark::fill", Policy(0, count),
                       Fill{values, static_cast<std::uint64_t>(seed)});
  Kokkos::fence();
}

void time_peak(benchmark::State& state) {
  const Probe peak = make_peak(runs_on_host ? 1 << 18 : 1 << 12);
  time_loop(state, peak.pass);
  state.counters["flops"] = peak.cost.flops;
}

void time_stream(benchmark::State& state, Index bytes, bool writes) {
  const Index line_bytes = static_cast<Index>(sizeof(Line)) * (writes ? 2 : 1);
  const Index steps = bytes / line_bytes / most_ways;
  const Index items = std::min<Index>(ExecutionSpace().concurrency(), steps);
  const Index lines_per_item = steps / items * most_ways;
  const DeviceArray from = allocate(items * lines_per_item * Line::width);
  const DeviceArray to = allocate(writes ? length(from) : items);
  fill(from.data(), length(from), 0);
  const Traffic traffic{from.data(), to.data(), lines_per_item, items, writes};
  const auto pattern = fastest_stream(traffic);
  time_loop(state, [&] { pattern(traffic); });
  state.counters["bytes"] = static_cast<double>(items * lines_per_item * line_bytes);
}

}  // namespace kari::benchmarks
