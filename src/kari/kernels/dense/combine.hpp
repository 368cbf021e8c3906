#pragma once

#include "kari/base/tableau.hpp"
#include "kari/kernels/apply/stencil.hpp"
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

  KARI_ROUTINE void operator()(const Alone& /*crew*/, const Tile& tile) const {
    for (int line = 0; line < order.depth && width(y) > 0; line += SlabProduct::max_lines) {
      const Index p = tile.index * order.tile_size() + line * simd_lanes;
      const int lines = smaller(SlabProduct::max_lines, order.depth - line);
      // Every slab of a block goes by the same rows, so they never leave the cache.
      const ProductResult out = result(p, tile.siblings.first * order.tile_size());
      SlabProduct{{x.head, p, head}, {x.tail, p, tail, x.picks.data()}, out, triangular}(lines);
      for (int j = 0; j < width(via); ++j) {
        double* to = &y(p, j);
        for (int i = 0; i < lines * simd_lanes; i += simd_lanes) {
          AllLanes::load(out.y + i + j * out.stride).store(to + i);
        }
      }
    }
  }

  KARI_ROUTINE void operator()(const Together& crew, const Tile& tile) const {
    if (width(y) == 0) return;
    const Index p = tile.index * order.tile_size();
    const ProductTerm first(x.head, p, head), second(x.tail, p, tail, x.picks.data());
    const ProductResult out = result(p, p);
    crew.each(order.tile_size(), [&](int row) {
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

/// y = U plain + Dₖ U applied, where operator k serves the columns up to ends[k]. This forms the
/// residuals of all stages in one pass over a basis. If `summed`, every operator adds to all of y,
/// and `applied` has that many columns for each.
struct Residual {
  RowOrder order;
  Block U;
  Operators operators;
  Small plain;
  Small applied;
  PerStage<int> ends;
  Block y;
  bool summed = false;

  KARI_INLINE int first_of(int k) const { return k == 0 || summed ? 0 : ends[k - 1]; }
  KARI_INLINE int count_of(int k) const { return summed ? width(y) : ends[k] - first_of(k); }
  KARI_INLINE bool adds(int k) const { return summed && k > 0; }
  KARI_INLINE Small plain_of(int k) const {
    return adds(k) ? Small() : plain.columns(first_of(k), count_of(k));
  }
  KARI_INLINE Small applied_of(int k) const {
    return applied.columns(summed ? k * width(y) : first_of(k), count_of(k));
  }

  KARI_ROUTINE void operator()(const Alone& /*crew*/, const Tile& tile) const {
    constexpr int held = register_width > 1 ? 48 : 8;  // a GPU's thread has little stack
    constexpr int rows = (SlabProduct::max_lines + 1) * simd_lanes;
    alignas(64) double DU[held * rows];
    for (int line = 0; line < order.depth && width(y) > 0; line += SlabProduct::max_lines) {
      const Index p = tile.index * order.tile_size() + line * simd_lanes;
      const int lines = smaller(SlabProduct::max_lines, order.depth - line);
      for (int k = 0; k < operators.count(); ++k) {
        if (count_of(k) == 0) continue;
        SlabProduct product{{U, p, plain_of(k)}, {DU, rows, applied_of(k)}, result(p, k)};
        for (int first = 0; first < width(U); first += held) {
          product.second.count = smaller(held, width(U) - first);
          apply_lines(order, tile.index, line, line + lines, operators[k], false,
                      columns(U, first, product.second.count), DU, rows);
          product(lines);
          product.first = {};
          product.second.C += product.second.count;
          product.result.base = product.result.y;
        }
      }
    }
  }

  KARI_ROUTINE void operator()(const Together& crew, const Tile& tile) const {
    const Index p = tile.index * order.tile_size();
    for (int k = 0; k < operators.count() && width(y) > 0; ++k) {
      if (count_of(k) == 0) continue;
      const ProductTerm first(U, p, plain_of(k)), second(U, 0, applied_of(k));
      const ProductResult out = result(p, k);
      const Operator D = operators[k];
      crew.each(order.tile_size(), [&](int row) {
        row_product(first, second, out, row,
                    OperatorRow(order, tile.index, row / team_lanes, row % team_lanes, D, false));
      });
    }
  }

 private:
  KARI_INLINE ProductResult result(Index position, int k) const {
    double* out = &y(position, first_of(k));
    return {out, stride(y), count_of(k), adds(k) ? out : nullptr, stride(y)};
  }
};

}  // namespace kari::detail
