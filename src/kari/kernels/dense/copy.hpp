#pragma once

#include "kari/kernels/common/operands.hpp"

namespace kari::detail {

/// y = x
struct Copy {
  RowOrder order;
  Joined x;
  Block y;

  template <class Worker>
  KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
    const Index start = tile.index * order.tile_size();
    worker.each(order.tile_size(), x.count(),
                [&](int i, int j) { y(start + i, j) = x.at(start, j)[i]; });
  }
};

}  // namespace kari::detail
