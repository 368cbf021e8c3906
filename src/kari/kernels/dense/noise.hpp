#pragma once

#include "kari/kernels/common/operands.hpp"

namespace kari::detail {

/// +1 or -1, as a fixed function of three numbers that looks random. It mixes as SplitMix64 does.
constexpr double coin(Index a, int b, int c) {
  constexpr std::uint64_t golden = 0x9E3779B97F4A7C15;
  std::uint64_t z = (static_cast<std::uint64_t>(a) << 24 ^ static_cast<std::uint64_t>(b) << 12 ^
                     static_cast<std::uint64_t>(c)) *
                        golden +
                    golden;
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
  z = (z ^ z >> 27) * 0x94D049BB133111EB;
  return z >> 63 == 0 ? 1 : -1;
}

/// Fills y with those, times a height.
struct Noise {
  RowOrder order;
  double height;
  int seed;
  Block y;

  KARI_INLINE Cost cost() const { return Cost::of_rows(order.n, 0, width(y)); }

  template <class Worker>
  KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
    worker.each(order.lanes, width(y), [&](int lane, int j) {
      order.each_row(tile.index * order.lanes + lane, [&](Index row, Index position) {
        y(position, j) = row < 0 ? 0 : height * coin(row, j, seed);
      });
    });
  }
};

}  // namespace kari::detail
