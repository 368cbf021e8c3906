#pragma once

#include "kari/kernels/layout.hpp"
#include "kari/kernels/pack.hpp"

namespace kari::detail {

/// The chunks of one tile that a thread walks down together: all of them in the `simd` shape, one
/// in the `team` shape. A kernel written on a Strip serves both.
template <class Lanes>
struct Strip {
  using Values = Lanes;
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
                                                   : x[order.position(0)];
    return Lanes::generate([&](int k) { return k == Lanes::width - 1 ? edge : first[k + 1]; });
  }

  /// Asks for the same entries of the next tile: the hardware follows too few streams for a panel.
  KARI_INLINE void prefetch_next(const double* x) const {
    if constexpr (Lanes::width > 1) prefetch(x, order.tile_size());
  }

  /// Passes entry j of D x to emit(j, values), for j from `first` up to `last`.
  template <class Emit>
  KARI_INLINE void apply(const Operator& D, const double* x, int first, int last,
                         const Emit& emit) const {
    const auto flux = [](Lanes diffusion, Lanes drift, Lanes here, Lanes next) {
      return diffusion * (next - here) + drift * here;
    };
    Index p = position(first);
    Lanes here = Lanes::load(x + p);
    Lanes inflow = first == 0
                       ? flux(before(D.diffusion), before(D.drift), before(x), here)
                       : flux(Lanes::load(D.diffusion + p - step), Lanes::load(D.drift + p - step),
                              Lanes::load(x + p - step), here);
    int j = first;
    const auto take = [&](const Lanes& next) {
      const Lanes outflow =
          flux(Lanes::load(D.diffusion + p), Lanes::load(D.drift + p), here, next);
      emit(j, (outflow - inflow) + Lanes::load(D.gain + p) * here);
      inflow = outflow;
      here = next;
      p += step;
    };
    // Row 0 follows the padding, so the flux through the periodic face is added by hand.
    const int head = tile == 0 ? static_cast<int>(order.position(0)) : -team_lanes;
    if (const int entry = head / static_cast<int>(step); first <= entry && entry < last) {
      for (; j < entry; ++j) take(Lanes::load(x + p + step));
      const Index end = order.stored() - 1;
      const double value = D.diffusion[end] * (x[head] - x[end]) + D.drift[end] * x[end];
      inflow += Lanes::generate([&](int k) { return lane + k == head % step ? value : 0.0; });
    }
    KARI_UNROLL_TWICE
    for (; j + 1 < last; ++j) take(Lanes::load(x + p + step));
    take(last == order.depth ? after(x) : Lanes::load(x + p + step));
  }
};

/// Writes one tile of D x to `out`.
KOKKOS_INLINE_FUNCTION void apply_to_tile(const RowOrder& order, Index tile, const Operator D,
                                          const double* x, double* __restrict__ out) {
  const Strip<AllLanes> strip{order, tile, 0};
  strip.apply(D, x, 0, order.depth, [&](int j, const AllLanes& values) {
    strip.prefetch_next(x + strip.position(j));
    values.store(out + Index{j} * simd_lanes);
  });
}

/// The entry of D x at one position of the `team` shape.
KOKKOS_INLINE_FUNCTION double apply_at(const RowOrder& order, Index position, const Operator& D,
                                       const double* x) {
  const auto within = static_cast<int>(position % order.tile_size());
  const Strip<OneLane> strip{order, position / order.tile_size(), within % team_lanes};
  double result = 0;
  strip.apply(D, x, within / team_lanes, within / team_lanes + 1,
              [&](int /*j*/, const OneLane& value) { result = value[0]; });
  return result;
}

}  // namespace kari::detail
