#pragma once

#include "kari/kernels/dense/product.hpp"

namespace kari::detail {

/// y = base + x.head head + x.tail tail. The columns of x and y may overlap only with `via`.
struct Combine {
  RowOrder order;
  Joined x;
  Small head;
  Small tail;
  Block y;
  bool triangular = false;  // `tail` is square, with zeros below its diagonal
  Block base = {};
  Block via = {};  // as wide as y; a few rows of it hold results until their inputs are spent

  /// y = x C
  KARI_INLINE static Combine product(const RowOrder& order, Block x, Small C, Block y) {
    return {order, {x}, C, {}, y};
  }
  /// This, with a base to add to. That may be y.
  KARI_INLINE Combine plus(Block addend) const {
    return {order, x, head, tail, y, triangular, addend, via};
  }
  /// This, where y overlaps x.
  KARI_INLINE Combine through(Block buffer) const {
    return {order, x, head, tail, y, triangular, base, buffer};
  }

  KARI_INLINE Cost cost() const {
    const double terms =
        head.entries() + (triangular ? (tail.entries() + tail.cols()) / 2 : tail.entries());
    return Cost::of_rows(order.n, 2 * terms, x.count() + width(base) + width(y));
  }

  KARI_ROUTINE void operator()(SimdWorker /*worker*/, const Tile& tile) const {
    for (int line = 0; line < order.depth && width(y) > 0; line += LineProduct::max_lines) {
      const Index p = tile.index * order.tile_size() + line * simd_lanes;
      const int lines = smaller(LineProduct::max_lines, order.depth - line);
      // All lines of a block go by the same rows, so they never leave the cache.
      const ProductResult out = result(p, tile.siblings.first * order.tile_size());
      LineProduct{{x.head, p, head}, {x.tail, p, tail, x.picks.data()}, out, triangular}(lines);
      for (int j = 0; j < width(via); ++j) {
        double* to = &y(p, j);
        for (int i = 0; i < lines * simd_lanes; i += simd_lanes) {
          AllLanes::load(out.y + i + j * out.stride).store(to + i);
        }
      }
    }
  }

  KARI_ROUTINE void operator()(TeamWorker worker, const Tile& tile) const {
    if (width(y) == 0) return;
    const Index p = tile.index * order.tile_size();
    const ProductTerm first(x.head, p, head), second(x.tail, p, tail, x.picks.data());
    const ProductResult out = result(p, p);
    worker.each(order.tile_size(), [&](int row) {
      row_product(first, second, out, row, [&](const double* input) { return input[row]; });
      for (int j = 0; j < width(via); ++j) y(p + row, j) = via(p + row, j);
    });
  }

 private:
  KARI_INLINE ProductResult result(Index position, Index via_position) const {
    const bool direct = width(via) == 0;
    return {direct ? &y(position, 0) : &via(via_position, 0), stride(direct ? y : via), width(y),
            width(base) > 0 ? &base(position, 0) : nullptr, stride(base)};
  }
};

}  // namespace kari::detail
