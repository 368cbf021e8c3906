#pragma once

#include "kari/kernels/apply/operands.hpp"
#include "kari/kernels/apply/stencil.hpp"
#include "kari/kernels/dense/gram_blocks.hpp"
#include "kari/kernels/dense/product.hpp"

// The native operator application. D x goes straight into the product that needs it, and is never
// written to memory.
namespace kari::detail {

template <class Form>
struct NativeApply;

template <>
struct NativeApply<Application> : Application {
  static constexpr const char* label = "kari::apply::product";

  KARI_ROUTINE void operator()(SimdWorker /*worker*/, const Tile& tile) const {
    constexpr int group = 4;
    for (int c = 0; c < width(x); c += group) {
      apply_lines(order, tile.index, 0, order.depth, D, transposed,
                  columns(x, c, smaller(group, width(x) - c)),
                  &y(tile.index * order.tile_size(), c), stride(y));
    }
  }

  KARI_ROUTINE void operator()(TeamWorker worker, const Tile& tile) const {
    if (width(x) == 0) return;
    worker.each(order.tile_size(), [&](int i) {
      const OperatorRow row(order, tile.index, i / team_lanes, i % team_lanes, D, transposed);
      for (int c = 0; c < width(x); ++c) y(tile.index * order.tile_size() + i, c) = row(&x(0, c));
    });
  }
};

template <>
struct NativeApply<Projection> : Projection {
  static constexpr const char* label = "kari::apply::project";

  KARI_ROUTINE void operator()(SimdWorker worker, const Tile& tile) const {
    if (width(y) == 0) return;
    double* out = open_partial_sums(worker, partial_sums(), tile);
    const Range tiles = GramSpan::ending_at(tile);
    if (tiles.first == tiles.last) return;
    constexpr int most = GramSpan::block_cols, rows = GramSpan::most_rows + simd_lanes;
    alignas(64) double Dy[most][rows];
    const double* right[most];
    for (int j = 0; j < most; ++j) right[j] = Dy[j];
    const Joined left{U};
    GramSpan span(order, tiles, left, nullptr);
    for (int product = 0; product < products(); ++product, out += product_size()) {
      for (int col = 0; col < width(y); col += most) {
        const int cols = smaller(most, width(y) - col);
        for (Index t = tiles.first; t < tiles.last; ++t) {
          apply_lines(order, t, 0, order.depth, operator_of(product), is_transposed(product),
                      columns(y, col, cols), Dy[0] + (t - tiles.first) * order.tile_size(), rows);
        }
        span.add(right, cols, wanted_rows(product, col + cols), out + col * padded(width(U)));
      }
    }
  }

  KARI_ROUTINE void operator()(TeamWorker worker, const Tile& tile) const {
    if (width(y) == 0) return;
    double* out = open_partial_sums(worker, partial_sums(), tile);
    for (int product = 0; product < products(); ++product, out += product_size()) {
      const auto row_of_Dy = [&](int line, int lane) {
        const OperatorRow row(order, tile.index, line, lane, operator_of(product),
                              is_transposed(product));
        return [this, row](int j) { return row(&y(0, j)); };
      };
      GramPatch::cover(
          width(y), [&](int end) { return wanted_rows(product, end); },
          [&](GramPatch patch) {
            add_patch(worker, order, tile.index, {U}, row_of_Dy, patch, out);
          });
    }
  }
};

template <>
struct NativeApply<Residual> : Residual {
  static constexpr const char* label = "kari::apply::residual";

  KARI_ROUTINE void operator()(SimdWorker /*worker*/, const Tile& tile) const {
    constexpr int held = register_width > 1 ? 48 : 8;  // a GPU's thread has little stack
    constexpr int rows = (LineProduct::max_lines + 1) * simd_lanes;
    alignas(64) double DU[held * rows];
    for (int line = 0; line < order.depth && width(R) > 0; line += LineProduct::max_lines) {
      const Index p = tile.index * order.tile_size() + line * simd_lanes;
      const int lines = smaller(LineProduct::max_lines, order.depth - line);
      for (int k = 0; k < operators.count(); ++k) {
        if (count_of(k) == 0) continue;
        LineProduct product{{U, p, P_of(k)}, {DU, rows, S_of(k)}, result(p, k)};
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

  KARI_ROUTINE void operator()(TeamWorker worker, const Tile& tile) const {
    const Index p = tile.index * order.tile_size();
    for (int k = 0; k < operators.count() && width(R) > 0; ++k) {
      if (count_of(k) == 0) continue;
      const ProductTerm first(U, p, P_of(k)), second(U, 0, S_of(k));
      const ProductResult out = result(p, k);
      const Operator D = operators[k];
      worker.each(order.tile_size(), [&](int row) {
        row_product(first, second, out, row,
                    OperatorRow(order, tile.index, row / team_lanes, row % team_lanes, D, false));
      });
    }
  }

 private:
  KARI_INLINE bool adds(int k) const { return summed && k > 0; }
  KARI_INLINE Small P_of(int k) const {
    return adds(k) ? Small() : P.columns(first_of(k), count_of(k));
  }

  KARI_INLINE ProductResult result(Index position, int k) const {
    double* out = &R(position, first_of(k));
    return {out, stride(R), count_of(k), adds(k) ? out : nullptr, stride(R)};
  }
};

}  // namespace kari::detail
