#pragma once

#include "kari/kernels/apply/operands.hpp"
#include "kari/kernels/dense/gram_blocks.hpp"
#include "kari/kernels/dense/operands.hpp"
#include "kari/kernels/dense/product.hpp"

// The native operator application in the `simd` shape.
namespace kari::detail {

/// D x or Dᵀ x on one tile. It walks down the chunks and forms the flux
/// through each face once. With Δ = x(i+1) - x(i):
///
///     D:   flux(i) = diffusion(i) Δ + drift(i) x(i)    y(i) = flux(i) - flux(i-1) + gain(i) x(i)
///     Dᵀ:  flux(i) = diffusion(i) Δ                    y(i) = the same - drift(i) Δ
///
/// The 8 chunks of a tile are the lanes of a vector. Only the first inflow crosses lanes:
///
///     lane       0    1    2  …  7
///     stripe 0     x₀ ╭▶x₃ ╭▶x₆         the inflow comes from the last stripe of the lane before,
///     stripe 1     x₁ │ x₄ │ x₇         and from then on is the outflow of the stripe above
///     stripe 2     x₂ ╯ x₅ ╯ x₈
class TileStencil {
 public:
  /// Columns that share the loads of the operator.
  static constexpr int most_columns = larger(1, register_width / 2);

  /// One column's stripes in the tile, and its entries in the rows on either side.
  struct Input {
    const double* stripes;
    double before;
    double after;
  };

  KARI_INLINE TileStencil(const RowOrder& order, Tile tile)
      : start(tile.index * order.tile_size()),
        before((tile.index > 0 ? start : order.stored()) - 1),
        after(tile.index + 1 < order.tiles ? start + order.tile_size() : order.origin),
        depth_(order.depth),
        first_row_(tile.index > 0 ? 0 : order.origin) {}

  KARI_INLINE Input input(const double* column) const {
    return {column + start, column[before], column[after]};
  }

  /// For `count` columns. y points at the tile; with `adds` it is added to.
  template <bool adds>
  KARI_ROUTINE void apply(Operator D, bool transposed, const Input* x, int count, double* y,
                          Index y_stride) const {
    with_constant<most_columns>(count, [&](auto constant) {
      constexpr int cols = decltype(constant)::value;
      if (transposed && !adds) {
        D.has_gain ? walk<cols, true, true, false>(D, x, y, y_stride)
                   : walk<cols, true, false, false>(D, x, y, y_stride);
      } else {
        D.has_gain ? walk<cols, false, true, adds>(D, x, y, y_stride)
                   : walk<cols, false, false, adds>(D, x, y, y_stride);
      }
    });
  }

  // Positions: of the tile, and of the rows on either side. These wrap around.
  const Index start;
  const Index before;
  const Index after;

 private:
  using Lanes = AllLanes;

  /// The last stripe, moved up by a lane: what comes before each chunk.
  KARI_INLINE Lanes entering(const double* stripes, double edge) const {
    const double* last = stripes + (depth_ - 1) * simd_lanes;
    return Lanes::generate([&](int k) { return k == 0 ? edge : last[k - 1]; });
  }

  template <int cols, bool transposed, bool has_gain, bool adds>
  KARI_INLINE void walk(Operator D, const Input* x, double* y, Index y_stride) const {
    const double *diffusions = D[Operator::diffusion], *drifts = D[Operator::drift],
                 *gains = D[Operator::gain];
    const auto flux = [](auto diffusion, auto drift, auto here, auto next) KARI_INLINED {
      return transposed ? diffusion * (next - here) : diffusion * (next - here) + drift * here;
    };
    // After padding, the first row is not where the tile starts, so its inflow comes last.
    const double open = first_row_ == 0 ? 1 : 0;
    const Lanes entry_diffusion = entering(diffusions + start, open * diffusions[before]),
                entry_drift = entering(drifts + start, open * drifts[before]);
    const double* stripes[cols];
    Lanes here[cols], inflow[cols];
    KARI_UNROLL
    for (int c = 0; c < cols; ++c) {
      stripes[c] = x[c].stripes;
      here[c] = Lanes::load(stripes[c]);
      inflow[c] = flux(entry_diffusion, entry_drift, entering(stripes[c], x[c].before), here[c]);
    }
    const Index size = depth_ * simd_lanes, tile = start;
    const auto stripe = [&](Index p, const auto& next_of) KARI_INLINED {
      const Lanes diffusion = Lanes::load_once(diffusions + tile + p),
                  drift = Lanes::load_once(drifts + tile + p);
      prefetch(diffusions + tile + p, size);
      prefetch(drifts + tile + p, size);
      if constexpr (has_gain) prefetch(gains + tile + p, size);
      KARI_UNROLL
      for (int c = 0; c < cols; ++c) {
        const Lanes next = next_of(c), outflow = flux(diffusion, drift, here[c], next);
        Lanes sum = outflow - inflow[c];
        if constexpr (transposed) sum = sum - drift * (next - here[c]);
        if constexpr (has_gain) sum += Lanes::load(gains + tile + p) * here[c];
        if constexpr (adds) sum += Lanes::load(y + p + c * y_stride);
        sum.store(y + p + c * y_stride);
        here[c] = next;
        inflow[c] = outflow;
      }
    };
    KARI_UNROLL_TWICE
    for (Index p = 0; p < size - simd_lanes; p += simd_lanes) {
      stripe(p, [&](int c) { return Lanes::load_once(stripes[c] + p + simd_lanes); });
    }
    stripe(size - simd_lanes, [&](int c) {
      return Lanes::generate(
          [&](int k) { return k + 1 < simd_lanes ? stripes[c][k + 1] : x[c].after; });
    });
    for (int c = 0; c < cols && first_row_ > 0; ++c) {
      y[first_row_ + c * y_stride] -=
          flux(diffusions[before], drifts[before], x[c].before, stripes[c][first_row_]);
    }
  }

  int depth_;
  int first_row_;  // its position in the tile
};

/// The entries that a buffer keeps for a column of a tile. As in a panel, its cache lines are odd.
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

KARI_TUNED void Application::operator()(SimdWorker /*worker*/, Tile tile) const {
  const TileStencil stencil(order, tile);
  each_input(stencil, x, [&](int first, const TileStencil::Input* inputs, int count) {
    stencil.apply<false>(D, transposed, inputs, count, &y(stencil.start, first), stride(y));
  });
}

/// out(i, j) += Σₚ U(p, i) (D y)(p, j). A few columns of D y queue up in L1, and U passes by them:
///
///     y ──stencil──▶ Dy: 6 columns of the tile ──▶ TileGram ◀── U
KARI_TUNED void Projection::operator()(SimdWorker worker, Tile tile) const {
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

/// R += D t, for `count` columns of t from `col` on.
KARI_ROUTINE void add_images(const Residual& form, const TileStencil& stencil,
                             const TileStencil::Input* t, int col, int count) {
  for (int k = 0; k < form.operators.count(); ++k) {
    const int own = form.summed ? k * width(form.R) : form.first_of(k),
              end = smaller(col + count, own + form.count_of(k));
    for (int c = larger(col, own); c < end; c += TileStencil::most_columns) {
      stencil.apply<true>(form.operators[k], false, t + c - col,
                          smaller(TileStencil::most_columns, end - c),
                          &form.R(stencil.start, form.first_of(k) + c - own), stride(form.R));
    }
  }
}

/// R = U P + D (U S). The stencil comes last, so it serves c columns and not all q:
///
///     U ──× P──▶ R ◀──+= stencil── t: 6 columns of the tile, in L1 ◀──× S── U
KARI_TUNED void Residual::operator()(SimdWorker worker, Tile tile) const {
  if (width(R) == 0) return;
  Combine::product(order, U, P, R)(worker, tile);
  const TileStencil stencil(order, tile);
  alignas(64) double t[StripeProduct::block_cols][buffer_stride];
  const ProductTerm term(U, stencil.start, S);
  const int all = summed ? operators.count() * width(R) : width(R);
  each_column_block<StripeProduct::block_cols>(all, [&](auto constant, int col, int, int) {
    constexpr int cols = decltype(constant)::value;
    ProductTerm part = term;
    part.C += col * part.C_stride;
    StripeProduct{part, {}, {t[0], buffer_stride, cols}}(order.depth);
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
    add_images(*this, stencil, inputs, col, cols);
  });
}

}  // namespace kari::detail
