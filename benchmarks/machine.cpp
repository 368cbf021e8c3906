#include "cases.hpp"
#include "kari/kernels/pack.hpp"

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

/// Enough independent chains of fused multiply-adds to hide their latency.
struct Peak {
  using Chains = Pack<Register, 12>;
  static constexpr Index rounds = runs_on_host ? 1 << 18 : 1 << 12;

  double* out;
  double factor;

  KOKKOS_FUNCTION void operator()(Index item) const {
    Chains x = Chains::generate([&](int k) { return factor * k; });
    for (Index round = 0; round < rounds; ++round) x = x * factor + factor;
    double sum = 0;
    for (int k = 0; k < Chains::width; ++k) sum += x[k];
    out[item] = sum;
  }
};

/// A CPU thread takes one run of the array, and a GPU thread every `items`-th value.
struct Stream {
  using Line = Pack<Register, runs_on_host ? 4 : 1>;

  const double* from;
  double* to;
  Index lines_per_item;
  Index items;
  bool writes;

  KOKKOS_FUNCTION void operator()(Index item) const {
    const Index step = Line::width * (runs_on_host ? 1 : items);
    Index p = Line::width * (runs_on_host ? item * lines_per_item : item);
    Line sum = 0.0;
    for (Index line = 0; line < lines_per_item; ++line, p += step) {
      const Line values = Line::load(from + p);
      if (writes) {
        (values + 1.0).store(to + p);
      } else {
        sum += values;
      }
    }
    if (!writes) to[item] = sum.sum();
  }
};

}  // namespace

DeviceArray allocate(Index count) {
  auto array = uninitialized<DeviceArray>(ExecutionSpace(), "kari::benchmark::array", count);
  prefer_huge_pages(array.data(), count);
  return array;
}

void fill(double* values, Index count, Index seed) {
  Kokkos::parallel_for("kari::benchmark::fill", Policy(0, count),
                       Fill{values, static_cast<std::uint64_t>(seed)});
  Kokkos::fence();
}

void time_peak(benchmark::State& state) {
  const Index items = ExecutionSpace().concurrency();
  const DeviceArray out("kari::benchmark::peak", items);
  time_loop(state, [&] {
    Kokkos::parallel_for("kari::benchmark::peak", Policy(0, items), Peak{out.data(), 0.5});
    Kokkos::fence();
  });
  const auto flops = static_cast<double>(2 * items * Peak::rounds * Peak::Chains::width);
  state.counters["flops"] = flops;
}

void time_stream(benchmark::State& state, Index bytes, bool writes) {
  const Index lines = bytes / static_cast<Index>(sizeof(Stream::Line)) / (writes ? 2 : 1);
  const Index items = std::min<Index>(ExecutionSpace().concurrency(), lines);
  const DeviceArray from = allocate(lines * Stream::Line::width);
  const DeviceArray to = allocate(writes ? length(from) : items);
  fill(from.data(), length(from), 0);
  time_loop(state, [&] {
    Kokkos::parallel_for("kari::benchmark::stream", Policy(0, items),
                         Stream{from.data(), to.data(), lines / items, items, writes});
    Kokkos::fence();
  });
}

}  // namespace kari::benchmarks
