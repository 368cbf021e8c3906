#pragma once

#include "kari/kernels/dense/gram_blocks.hpp"
#include "kari/kernels/dense/operands.hpp"
#include "kari/kernels/dense/product.hpp"

// The dense operations in the `simd` shape. A stripe of a tile is one vector of 8 lanes.
namespace kari::detail {

/// y(p, j) = base(p, j) + Σᵢ x(p, i) C(i, j). Up to 4 stripes of 6 columns of y stay in registers
/// while the columns of x pass by, and 8 stripes of x stay in L1 for all such blocks:
///
///          x: i ──▶           C            y
///     ┌──────────────┐   ┌──────┬───   ┌──────┬───
///     │ 1 to 4 stripes │ × │ ≤ 6  │    = │ sums │
///     ├──────────────┤   │      │      ├──────┼───
KARI_TUNED void StripeProduct::operator()(int stripes) const {
  each_column_block<block_cols>(result.count, [&](auto constant, int col, int block, int blocks) {
    constexpr int cols = decltype(constant)::value;
    constexpr int fit = accumulators * register_width / (cols * simd_lanes);
    constexpr int tall = fit >= 4 ? 4 : fit >= 2 ? 2 : 1;
    int stripe = 0;
    // The blocks take turns to prefetch, so that the loads overlap all of the work.
    const int turn = stripes * block / blocks, end = stripes * (block + 1) / blocks;
    for (; stripe + tall <= stripes; stripe += tall) {
      multiply<tall, cols>(stripe, col, stripe + tall > turn && stripe < end);
    }
    for (; stripe < stripes; ++stripe) multiply<1, cols>(stripe, col, true);
  });
}

KARI_TUNED void Combine::operator()(SimdWorker /*worker*/, Tile tile) const {
  for (int stripe = 0; stripe < order.depth && width(y) > 0; stripe += StripeProduct::max_stripes) {
    const Index p = tile.index * order.tile_size() + stripe * simd_lanes;
    const int stripes = smaller(StripeProduct::max_stripes, order.depth - stripe);
    // All stripes of a block go by the same rows, so they never leave the cache.
    const bool direct = width(via) == 0;
    const ProductResult out{direct ? &y(p, 0) : &via(tile.first_of_block * order.tile_size(), 0),
                            stride(direct ? y : via), width(y),
                            width(base) > 0 ? &base(p, 0) : nullptr, stride(base)};
    StripeProduct{{x.head, p, head}, {x.tail, p, tail, x.picks.data()}, out, triangular}(stripes);
    for (int j = 0; j < width(via); ++j) {
      double* to = &y(p, j);
      for (int i = 0; i < stripes * simd_lanes; i += simd_lanes) {
        AllLanes::load(out.y + i + j * out.stride).store(to + i);
      }
    }
  }
}

/// out(i, j) += Σₚ x(p, i) y(p, j). Each sum of a block is a register that runs down the tile, and
/// whose lanes are added at the end:
///
///                   ≤ 3 columns of y, of the 6 in the queue
///                  ┌─────┬─────┐
///     4 or 8 of x  │  1  │  2  │    the blocks go across, and then down
///                  ├─────┼─────┤
///                  │  3  │  4  │
KARI_TUNED void TileGram::flush() {
  for (int row = 0; row < rows_; row += block_rows) {
    const int rows = smaller(block_rows, rows_ - row);
    const double* left[block_rows];
    for (int i = 0; i < rows; ++i) left[i] = x_.at(start_, row + i);
    for (int col = 0, cols = 0; col < queued_; col += cols) {
      // Two and two beat three and one, which would wait on latency.
      cols = queued_ - col == block_cols + 1 ? 2 : smaller(block_cols, queued_ - col);
      const double* ahead = next_to_fetch();
      with_constant<block_rows>(rows, [&](auto m) {
        with_constant<block_cols>(cols, [&](auto n) {
          add_block<decltype(m)::value, decltype(n)::value>(left, row, col, ahead);
        });
      });
    }
  }
  queued_ = rows_ = 0;
}

KARI_TUNED void Gram::operator()(SimdWorker worker, Tile tile) const {
  if (y_.count() == 0) return;
  double* out = open_partial_sums(worker, partial_sums(), tile);
  const Joined none = {};
  TileGram gram(order, tile, x_, bordered_ ? none : y_);
  for (int j = 0; j < y_.count(); ++j) {
    gram.push(y_.at(gram.start(), j), wanted_rows(j + 1), out + j * padded(x_.count()));
    if (gram.queued() == TileGram::most_queued || j + 1 == y_.count()) gram.flush();
  }
}

KARI_TUNED void Squares::operator()(SimdWorker /*worker*/, Tile tile) const {
  const int size = order.tile_size();
  for (int j = 0; j < width(x); ++j) {
    const double* column = &x(tile.index * size, j);
    AllLanes sum = 0.0;
    for (int p = 0; p < size; p += simd_lanes) {
      sum += AllLanes::load(column + p) * AllLanes::load(column + p);
    }
    add(tile, j, sum.sum());
  }
}

KARI_TUNED void PartialSums::add_columns(SimdWorker /*worker*/, Block all, int first, int last,
                                         int count) {
  constexpr int run = 64;
  for (int start = first; start < last; start += run) {
    for (int block = 1; block < count; ++block) {
      for (int i = start; i < smaller(start + run, last); ++i) all(i, 0) += all(i, block);
    }
  }
}

}  // namespace kari::detail
