#pragma once

#include "kari/kernels/dense/product.hpp"
#include "kari/kernels/dense/product_pairs.hpp"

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

  KARI_ROUTINE void operator()(SimdWorker /*worker*/, Tile tile) const {
    for (int line = 0; line < order.depth && width(y) > 0; line += LineProduct::max_lines) {
      const Index p = tile.index * order.tile_size() + line * simd_lanes;
      const int lines = smaller(LineProduct::max_lines, order.depth - line);
      // All lines of a block go by the same rows, so they never leave the cache.
      const ProductResult out = result(p, tile.first_of_block * order.tile_size());
      LineProduct{{x.head, p, head}, {x.tail, p, tail, x.picks.data()}, out, triangular}(lines);
      for (int j = 0; j < width(via); ++j) {
        double* to = &y(p, j);
        for (int i = 0; i < lines * simd_lanes; i += simd_lanes) {
          AllLanes::load(out.y + i + j * out.stride).store(to + i);
        }
      }
    }
  }

  KARI_ROUTINE void operator()(TeamWorker worker, Tile tile) const {
    const Index p = tile.index * order.tile_size();
    const Small first_C = head, second_C = tail;
    const int rows = order.tile_size(), cols = width(y), inputs = first_C.rows() + second_C.rows();
    const bool at_once = cols <= PairProduct::most_cols && inputs <= PairProduct::most_inputs;
    const Block out = width(via) == 0 || at_once ? y : via;
    KARI_ROLLED
    for (int col = 0; col < cols; col += PairProduct::most_cols) {
      KARI_ROLLED
      for (int first = 0; first == 0 || first < inputs; first += PairProduct::most_inputs) {
        const auto input = [&](int i) {
          const int k = first + i - first_C.rows();
          return x.at(p, k < 0 ? first + i : width(x.head) + k);
        };
        const auto coefficient = [&](int i, int j) {
          const int k = first + i - first_C.rows();
          return k < 0 ? &first_C(first + i, col + j) : &second_C(k, col + j);
        };
        const PairProduct product(worker, smaller(PairProduct::most_inputs, inputs - first),
                                  smaller(PairProduct::most_cols, cols - col), input, coefficient);
        const Block addend = first > 0 ? out : base;
        product(rows, width(addend) > 0 ? &addend(p, col) : nullptr, stride(addend), &out(p, col),
                stride(out));
      }
    }
    worker.barrier();
    if (out.data() != y.data()) copy_tile(worker, order, tile, out, y);
  }

 private:
  KARI_INLINE ProductResult result(Index position, Index via_position) const {
    const bool direct = width(via) == 0;
    return {direct ? &y(position, 0) : &via(via_position, 0), stride(direct ? y : via), width(y),
            width(base) > 0 ? &base(position, 0) : nullptr, stride(base)};
  }
};

}  // namespace kari::detail
