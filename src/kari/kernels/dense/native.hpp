#pragma once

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
  worker.each(order.lanes, width(y), [&](int lane, int j) {
    order.each_row(tile.index * order.lanes + lane, [&](Index row, Index position) {
      y(position, j) = row < 0 ? 0 : height * coin(row, j, seed);
    });
  });
}

}  // namespace kari::detail
