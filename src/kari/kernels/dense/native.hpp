#pragma once

#include "kari/kernels/common/strip.hpp"
#include "kari/kernels/dense/operands.hpp"
#if KARI_SIMD_SHAPE
#include "kari/kernels/dense/simd.hpp"
#endif
#if KARI_TEAM_SHAPE
#include "kari/kernels/dense/team.hpp"
#endif

namespace kari::detail {

template <class Worker>
KARI_TUNED void Copy::operator()(Worker worker, Tile tile) const {
  const Index start = tile.index * order.tile_size();
  worker.each(order.tile_size(), x.count(),
              [&](int i, int j) { y(start + i, j) = x.at(start, j)[i]; });
}

template <class Worker>
KARI_TUNED void Noise::operator()(Worker worker, Tile tile) const {
  each_strip(worker, order, tile, 1, [&](const auto& strip, int /*part*/) {
    using Lanes = decltype(strip.first_rows());
    const Index first = strip.chunk() * order.depth - order.padding();
    for (int j = 0; j < order.depth; ++j) {
      const Lanes size = if_less(strip.first_rows() + static_cast<double>(j), 0.0, 0.0, height);
      std::uint64_t bits[Lanes::width];
      for (int k = 0; k < Lanes::width; ++k) bits[k] = coins(first + j + k * order.depth, 0, seed);
      for (int c = 0; c < width(y); ++c) {
        const auto bit = [&](int k) { return static_cast<double>(bits[k] >> (63 - c) & 1); };
        (size - 2.0 * size * Lanes::generate(bit)).store(&y(strip.position(j), c));
      }
    }
  });
}

}  // namespace kari::detail
