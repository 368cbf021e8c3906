#pragma once

#include "kari/kernels/apply/operands.hpp"
#include "kari/kernels/apply/stencil.hpp"
#include "kari/kernels/apply/team.hpp"
#include "kari/kernels/apply/tile_stencil.hpp"
#include "kari/kernels/dense/combine.hpp"
#include "kari/kernels/dense/gram_blocks.hpp"
#include "kari/kernels/dense/product.hpp"

// The native operator application. D x goes straight into the product that needs it, and is never
// written to a panel.
namespace kari::detail {

template <class Form>
struct NativeApply;

/// The entries that a buffer keeps for a column of a tile. As in a panel, its lines are odd.
inline constexpr int buffer_stride = (RowOrder::max_depth + 1) * simd_lanes;

/// visit(first, inputs, count) for a few columns of x at a time.
template <class Visit>
KARI_INLINE void each_input(const TileStencil& stencil, Block x, const Visit& visit) {
  for (int first = 0; first < width(x); first += TileStencil::most_columns) {
    const int count = smaller(TileStencil::most_columns, width(x) - first);
    TileStencil::Input inputs[TileStencil::most_columns];
    for (int c = 0; c < count; ++c) inputs[c] = stencil.input(&x(0, first + c));
    visit(first, inputs, count);
  }
}

template <>
struct NativeApply<Application> : Application {
  static constexpr const char* label = "kari::apply::product";

  KARI_ROUTINE void operator()(SimdWorker /*worker*/, Tile tile) const {
    const TileStencil stencil(order, tile);
    each_input(stencil, x, [&](int first, const TileStencil::Input* inputs, int count) {
      stencil.apply<false>(D, transposed, inputs, count, &y(stencil.start, first), stride(y));
    });
  }

  KARI_ROUTINE void operator()(TeamWorker worker, Tile tile) const {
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

  KARI_ROUTINE void operator()(SimdWorker worker, Tile tile) const {
    if (width(y) == 0) return;
    double* out = open_partial_sums(worker, partial_sums(), tile);
    const TileStencil stencil(order, tile);
    const Joined left{U}, none = {};
    TileGram gram(order, tile, left, none);
    alignas(64) double Dy[TileGram::most_queued][buffer_stride];
    // Products that want as many rows go together.
    const auto add_products = [&](int begin, int end) {
      each_input(stencil, y, [&](int first, const TileStencil::Input* inputs, int count) {
        for (int product = begin; product < end; ++product) {
          for (int done = 0, now = 0; done < count; done += now) {
            now = smaller(count - done, TileGram::most_queued - gram.queued());
            stencil.apply<false>(operator_of(product), is_transposed(product), inputs + done, now,
                                 Dy[gram.queued()], buffer_stride);
            for (int j = first + done; j < first + done + now; ++j) {
              gram.push(Dy[gram.queued()], wanted_rows(product, j + 1),
                        out + product * product_size() + j * padded(width(U)));
            }
            if (gram.queued() == TileGram::most_queued) gram.flush();
          }
        }
      });
      gram.flush();
    };
    const int bounds[] = {0, smaller(plain_products, transposed_products), plain_products,
                          products()};
    for (int kind = 0; kind < 3; ++kind) {
      if (bounds[kind] < bounds[kind + 1]) add_products(bounds[kind], bounds[kind + 1]);
    }
  }

  KARI_ROUTINE void operator()(TeamWorker worker, Tile tile) const {
    if (width(y) > 0) ProjectionLines(worker, *this, tile)();
  }
};

template <>
struct NativeApply<Residual> : Residual {
  static constexpr const char* label = "kari::apply::residual";

  /// R = U P, and then R += D t for a few columns of t = U S at a time.
  KARI_ROUTINE void operator()(SimdWorker worker, Tile tile) const {
    if (width(R) == 0) return;
    Combine::product(order, U, P, R)(worker, tile);
    const TileStencil stencil(order, tile);
    alignas(64) double t[LineProduct::block_cols][buffer_stride];
    const ProductTerm term(U, stencil.start, S);
    const int all = summed ? operators.count() * width(R) : width(R);
    each_column_block<LineProduct::block_cols>(all, [&](auto constant, int col, int, int) {
      constexpr int cols = decltype(constant)::value;
      ProductTerm part = term;
      part.C += col * part.C_stride;
      LineProduct{part, {}, {t[0], buffer_stride, cols}}(order.depth);
      // The neighbouring tiles get the same bits for these rows, or the flux between would leak.
      using Edges = Pack<Register, divide_up(2, register_width)>;
      Edges edges[cols] = {};
      part.add_to(edges, 0, part.count, [&](const double* u) {
        const double before = u[stencil.before - stencil.start],
                     after = u[stencil.after - stencil.start];
        return Edges::generate([&](int k) { return k == 0 ? before : after; });
      });
      TileStencil::Input inputs[cols];
      for (int c = 0; c < cols; ++c) inputs[c] = {t[c], edges[c][0], edges[c][1]};
      add_images(stencil, inputs, col, cols);
    });
  }

  KARI_ROUTINE void operator()(TeamWorker worker, Tile tile) const {
    residual_of_tile(worker, *this, tile);
  }

 private:
  /// Of `count` columns of t, from `col` on.
  KARI_ROUTINE void add_images(const TileStencil& stencil, const TileStencil::Input* t, int col,
                               int count) const {
    for (int k = 0; k < operators.count(); ++k) {
      const int own = summed ? k * width(R) : first_of(k),
                end = smaller(col + count, own + count_of(k));
      for (int c = larger(col, own); c < end; c += TileStencil::most_columns) {
        stencil.apply<true>(operators[k], false, t + c - col,
                            smaller(TileStencil::most_columns, end - c),
                            &R(stencil.start, first_of(k) + c - own), stride(R));
      }
    }
  }
};

}  // namespace kari::detail
