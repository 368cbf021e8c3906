#pragma once

#include "kari/kernels/apply/operands.hpp"
#include "kari/kernels/apply/stencil.hpp"
#include "kari/kernels/dense/gram_patches.hpp"

// The native operator application in the `team` shape.
namespace kari::detail {

/// The columns of all products stand side by side, and are covered by patches. A warp forms one
/// line of a column of D y in scratch, while the same line of U is on its way there.
KARI_INLINE void project_tile(TeamWorker worker, const Projection& form, Tile tile) {
  constexpr int batch = 4, warps = TeamWorker::warps;
  TeamScratch& scratch = worker.scratch();
  const RowOrder order = form.order;
  const Block U = form.U, y = form.y;
  const Operators operators = form.operators;
  const Index start = tile.index * order.tile_size();
  const int count = width(y), plain = form.plain_products;
  double* const out = form.partial_sums().of_block(tile.block);

  const auto form_images = [&](int t, GramPatch part, int first_product, int line) {
    const Neighbours at(order, tile.index, line, t & 31);
    KARI_ROLLED
    for (int k = first_product, base = k * count - part.col; base < part.cols; ++k, base += count) {
      const Stencil<double> stencil =
          at.of(operators[k < plain ? k : k - plain], k >= plain, start);
      const int last = smaller(base + count, part.cols) - 1;
      KARI_ROLLED
      for (int first = larger(base, 0) + (t >> 5); first <= last; first += batch * warps) {
        double images[batch];
        KARI_UNROLLED
        for (int u = 0; u < batch; ++u) {
          const double* x =
              in_device_memory(scratch.columns[Patch::side + smaller(first + u * warps, last)]);
          images[u] = stencil(x[at.before], x[at.here], x[at.after]);
        }
        KARI_UNROLLED
        for (int u = 0; u < batch; ++u) {
          if (first + u * warps <= last) scratch.y(first + u * warps)[t & 31] = images[u];
        }
      }
    }
  };
  const auto wanted = [&](int first, int end) {
    int rows = 0;
    for (int k = first / count; k * count < end; ++k)
      rows = larger(rows, form.wanted_rows(k, smaller(count, end - k * count)));
    return rows;
  };
  GramPatch::cover(form.products() * count, wanted, [&](GramPatch part) {
    note_columns(
        worker, part, [&](int i) { return &U(start, i); },
        [&](int j) { return &y(start, j % count); });
    Patch patch(worker, part.rows, part.cols);
    const int first_product = part.col / count;
    KARI_ROLLED
    for (int line = 0; line < order.depth; ++line) {
      worker.members([&](int t) {
        stage_line(t, scratch.columns, part.rows, line, scratch.x(),
                   [&] { form_images(t, part, first_product, line); });
      });
      worker.barrier();
      patch.add(scratch.x(), scratch.y(), team_lanes);
      worker.barrier();
    }
    patch.store([&](int j) { return out + part.row + (part.col + j) * padded(width(U)); }, 1,
                !tile.opens_block());
  });
  worker.barrier();
}

/// R = U P + D U S for some columns of a tile, or R += that. P and S wait in scratch, and a member
/// takes two lines of its chunk, which share their loads.
class ResidualLines {
 public:
  static constexpr int most_cols = 12;
  static constexpr int most_inputs = 80;

  /// P may be empty.
  KARI_INLINE ResidualLines(TeamWorker worker, Block U, Small P, Small S, int first_input)
      : worker_(worker),
        U_(columns(U, first_input, smaller(most_inputs, width(U) - first_input))),
        cols_(S.cols()) {
    constexpr int step = team_members / 16;
    worker.all([&](int t) {
      const int j = t & 15, count = width(U_);
      KARI_ROLLED
      for (int first = t >> 4; first < count + batch && j < most_cols; first += 2 * step) {
        Pair both[2] = {};
        KARI_UNROLLED
        for (int u = 0; u < 2; ++u) {
          const int i = first + u * step;
          if (i < count && j < cols_)
            both[u] = {P.cols() > 0 ? P(first_input + i, j) : 0, S(first_input + i, j)};
        }
        KARI_UNROLLED
        for (int u = 0; u < 2; ++u) {
          if (first + u * step < count + batch) both[u].store(coefficients(first + u * step, j));
        }
      }
    });
  }

  /// It has no barrier.
  KARI_INLINE void operator()(const RowOrder& order, Tile tile, Operator D, Block R,
                              bool adds) const {
    with_constant<most_cols / 2>(divide_up<unsigned>(cols_, 2), [&](auto twos) {
      worker_.members([&](int t) {
        KARI_ROLLED
        for (int line = 2 * (t >> 5); line < order.depth; line += 2 * TeamWorker::warps) {
          two_lines<2 * decltype(twos)::value>(order, tile.index, line, t & 31, D, R, adds);
        }
      });
    });
  }

 private:
  static constexpr int batch = 2;  // the inputs whose loads are on their way while others are used
  static_assert(2 * most_cols * (most_inputs + batch) <= TeamScratch::entries);

  KARI_INLINE double* coefficients(int i, int j) const {
    return worker_.scratch().values + 2 * (i * most_cols + j);
  }

  template <int cols>
  KARI_INLINE void two_lines(const RowOrder& order, Index tile, int line, int lane, Operator D,
                             Block R, bool adds) const {
    const Index start = tile * order.tile_size();
    // An odd last line is the lower of a pair whose upper one is dropped.
    const bool paired = line + 1 < order.depth;
    const Neighbours upper(order, tile, line, lane),
        lower(order, tile, paired ? line + 1 : line, lane);
    const Stencil<double> first = upper.of(D, false, start), second = lower.of(D, false, start);
    // Where the lower line is row 0, the upper one is padding, and the last row is read in its
    // place.
    const bool is_padding = lower.before != upper.here;
    const double* const input = &U_(start, 0);
    const auto load = [&](double(&x)[batch][4], int from) {
      KARI_UNROLLED
      for (int u = 0; u < batch; ++u) {
        const double* column = input + smaller(from + u, width(U_) - 1) * stride(U_);
        x[u][0] = column[upper.before];
        x[u][1] = column[lower.before];
        x[u][2] = column[lower.here];
        x[u][3] = column[lower.after];
      }
    };
    double sums[cols][2] = {}, next[batch][4];
    load(next, 0);
    KARI_ROLLED
    for (int from = 0; from < width(U_); from += batch) {
      double values[batch][2], images[batch][2];
      KARI_UNROLLED
      for (int u = 0; u < batch; ++u) {
        const double* x = next[u];
        values[u][0] = x[1];
        values[u][1] = x[2];
        images[u][0] = first(x[0], x[1], x[2]);
        images[u][1] = second(x[1], x[2], x[3]);
      }
      load(next, from + batch);
      KARI_UNROLLED
      for (int u = 0; u < batch; ++u) {
        KARI_UNROLLED
        for (int j = 0; j < cols; ++j) {
          const Pair c = Pair::load(coefficients(from + u, j));
          KARI_UNROLLED
          for (int k = 0; k < 2; ++k)
            sums[j][k] = (sums[j][k] + values[u][k] * c.first) + images[u][k] * c.second;
        }
      }
    }
    KARI_UNROLLED
    for (int j = 0; j < cols; ++j) {
      if (j + 1 == cols && j == cols_) break;
      double* out = &R(start, j);
      if (paired) out[upper.here] = is_padding ? 0 : sums[j][0] + (adds ? out[upper.here] : 0);
      out[lower.here] = sums[j][1] + (adds ? out[lower.here] : 0);
    }
  }

  TeamWorker worker_;
  Block U_;
  int cols_;
};

KARI_INLINE void residual_of_tile(TeamWorker worker, const Residual& form, Tile tile) {
  const RowOrder order = form.order;
  KARI_ROLLED
  for (int k = 0; k < form.operators.count() && width(form.R) > 0; ++k) {
    const bool later = form.summed && k > 0;
    const int count = form.count_of(k), own = form.first_of(k);
    const int blocks = divide_up(count, ResidualLines::most_cols),
              step = blocks > 1 ? divide_up(count, blocks) : count;
    KARI_ROLLED
    for (int col = 0; col < count; col += step) {
      const int cols = smaller(step, count - col);
      KARI_ROLLED
      for (int input = 0; input < width(form.U); input += ResidualLines::most_inputs) {
        const ResidualLines lines(worker, form.U, later ? Small() : form.P.columns(own + col, cols),
                                  form.S_of(k).columns(col, cols), input);
        lines(order, tile, form.operators[k], columns(form.R, own + col, cols), later || input > 0);
      }
    }
  }
  worker.barrier();
}

}  // namespace kari::detail
