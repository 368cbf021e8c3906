#pragma once

#include "kari/kernels/common/operands.hpp"

namespace kari::detail {

/// The chunks of one tile that a thread walks down together: all of them in the `simd` shape, one
/// in the `team` shape. A kernel written on a Strip serves both.
template <class Lanes>
struct Strip {
  static constexpr Index step = Lanes::width == 1 ? team_lanes : simd_lanes;

  RowOrder order;
  Index tile;
  int lane;

  KARI_INLINE Index start() const { return tile * order.tile_size() + lane; }
  KARI_INLINE Index position(int j) const { return start() + j * step; }
  KARI_INLINE Index chunk() const { return tile * step + lane; }

  /// The natural row of each chunk's first entry; negative in the padding.
  KARI_INLINE Lanes first_rows() const {
    const Lanes lanes = Lanes::generate([](int k) { return k; });
    return static_cast<double>(chunk() * order.depth - order.padding()) +
           lanes * static_cast<double>(order.depth);
  }

  /// The entry before each chunk's first. Before the first tile lies zero.
  KARI_INLINE Lanes before(const double* x) const {
    const double* last = x + position(order.depth - 1);
    const double edge = lane > 0 ? last[-1] : tile > 0 ? x[start() - 1] : 0.0;
    return Lanes::generate([&](int k) { return k == 0 ? edge : last[k - 1]; });
  }

  /// The entry after each chunk's last. After the last row comes row 0.
  KARI_INLINE Lanes after(const double* x) const {
    const double* first = x + start();
    const double edge = lane + Lanes::width < step ? first[Lanes::width]
                        : tile + 1 < order.tiles   ? x[(tile + 1) * order.tile_size()]
                                                   : x[order.origin];
    return Lanes::generate([&](int k) { return k == Lanes::width - 1 ? edge : first[k + 1]; });
  }

  /// Asks for the same entries of the next tile: the hardware follows too few streams for a panel.
  KARI_INLINE void prefetch_next(const double* x) const {
    if constexpr (Lanes::width > 1) prefetch(x, order.tile_size());
  }
};

/// body(strip, part) for each strip of a tile and each of its independent parts.
template <class Worker, class Body>
KARI_INLINE void each_strip(Worker worker, const RowOrder& order, Tile tile, int parts,
                            const Body& body) {
  if constexpr (is_team<Worker>) {
    worker.each(team_lanes, parts, [&](int lane, int part) {
      body(Strip<OneLane>{order, tile.index, lane}, part);
    });
  } else {
    worker.each(parts, [&](int part) { body(Strip<AllLanes>{order, tile.index, 0}, part); });
  }
}

}  // namespace kari::detail
