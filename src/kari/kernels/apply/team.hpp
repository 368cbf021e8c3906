#pragma once

#include "kari/kernels/apply/operands.hpp"
#include "kari/kernels/apply/stencil.hpp"
#include "kari/kernels/dense/gram_patches.hpp"

// The native operator application in the `team` shape.
namespace kari::detail {

/// out(i, j) += Σₚ U(p, i) (D y)(p, j) on a tile. The columns of all products stand side by side,
/// and are covered by patches. Each product is filled up to whole groups of columns, which share
/// the loads of its operator. For each stripe of the tile:
///
///     U ──▶ registers ──▶ scratch x ──╮             D₀y │ D₁y │ D₀ᵀy
///                                     ├──▶ patch   ┌────┴─────┴────┐
///     y ───── stencil ──▶ scratch y ──╯          U │  ≤ 32 × 32    │
class ProjectionStripes {
 public:
  KARI_INLINE ProjectionStripes(TeamWorker worker, const Projection& form, Tile tile)
      : worker_(worker),
        form_(form),
        tile_(tile),
        start_(tile.index * form.order.tile_size()),
        count_(width(form.y)),
        group_(count_ <= 2 ? 2 : 4),
        filled_((count_ + group_ - 1) & -group_) {}

  KARI_INLINE void operator()() const {
    const auto wanted = [&](int first, int end) {
      int rows = 0;
      for (int k = first / filled_; k * filled_ < end; ++k)
        rows = larger(rows, form_.wanted_rows(k, smaller(count_, end - k * filled_)));
      return rows;
    };
    GramPatch::cover(form_.products() * filled_, wanted, [&](GramPatch part) { add_patch(part); });
    worker_.barrier();
  }

 private:
  KARI_INLINE void add_patch(GramPatch part) const {
    TeamScratch& scratch = worker_.scratch();
    const auto note_y = [&](int j) {
      const int product = j / filled_;
      if ((j & (group_ - 1)) == 0)
        scratch.operators[(j - part.col) / 2] =
            form_.operator_of(product)[Operator::diffusion] + start_;
      return &form_.y(start_, smaller(j - product * filled_, count_ - 1));
    };
    note_columns(
        worker_, part, [&](int i) { return &form_.U(start_, i); }, note_y);
    Patch<> patch(worker_, part.rows, part.cols);
    const RowOrder order = form_.order;
    const Operators operators = form_.operators;
    const int first_transposed = form_.plain_products * filled_ - part.col;
    PerMember<StagedStripe> left;
    worker_.members([&](int t) { left[t].load(t, scratch.columns, part.rows, 0); });
    KARI_ROLLED
    for (int stripe = 0; stripe < order.depth; ++stripe) {
      worker_.members([&](int t) {
        left[t].store(t, part.rows, scratch.x());
        // The next stripe of U is, as a rule, also what the stencil needs of y.
        if (stripe + 1 < order.depth) left[t].load(t, scratch.columns, part.rows, stripe + 1);
        const Neighbours at(order, tile_.index, stripe, t & 31);
        group_ == 2 ? form_images<2>(t, at, operators, part.cols, first_transposed)
                    : form_images<4>(t, at, operators, part.cols, first_transposed);
      });
      worker_.barrier();
      patch.add(scratch.x(), scratch.y(), team_lanes);
      worker_.barrier();
    }
    // The columns that only fill up a product go nowhere.
    double* const out = form_.partial_sums().of_block(tile_.block) + part.row;
    const auto column = [&](int k) {
      const int product = (part.col + k) / filled_, j = part.col + k - product * filled_;
      return j < count_ ? out + (product * count_ + j) * padded(width(form_.U)) : nullptr;
    };
    patch.store(column, 1, !tile_.opens_block());
  }

  /// One stripe of D y, into scratch. A warp takes a group at a time.
  template <int group>
  KARI_INLINE void form_images(int t, const Neighbours& at, Operators operators, int cols,
                               int first_transposed) const {
    TeamScratch& scratch = worker_.scratch();
    KARI_ROLLED
    for (int first = group * (t >> 5); first < cols; first += group * TeamWorker::warps) {
      const Operator D{
          Block(scratch.operators[first / 2], stride(operators.values), Operator::column_count),
          operators.has_gain};
      double x[group][3];
      KARI_UNROLLED
      for (int u = 0; u < group; ++u) {
        const double* column = scratch.columns[TeamScratch::side + first + u];
        x[u][0] = column[at.before];
        x[u][1] = column[at.here];
        x[u][2] = column[at.after];
      }
      const Stencil<double> stencil = at.of(D, first >= first_transposed, 0);
      KARI_UNROLLED
      for (int u = 0; u < group; ++u)
        scratch.y(first + u)[t & 31] = stencil(x[u][0], x[u][1], x[u][2]);
    }
  }

  TeamWorker worker_;
  const Projection& form_;
  Tile tile_;
  Index start_;
  int count_;
  int group_;
  int filled_;  // the columns of a product
};

/// R(p, j) = Σᵢ U(p, i) P(i, j) + (D U)(p, i) S(i, j) for some columns of a tile, or R += that. P
/// and S wait in scratch. A member takes two stripes of its chunk, so four loads serve two
/// stencils:
///
///     stripe - 1   ○ ╮
///     stripe       ● ┤ ╮ ──▶ 12 sums in registers
///     stripe + 1   ● ╯ ┤ ──▶ 12 more
///     stripe + 2   ○   ╯
class ResidualStripes {
 public:
  static constexpr int most_cols = 12;
  static constexpr int most_inputs = 80;

  /// P may be empty.
  KARI_INLINE ResidualStripes(TeamWorker worker, Block U, SmallMatrix P, SmallMatrix S,
                              int first_input)
      : worker_(worker),
        U_(columns(U, first_input, smaller(most_inputs, width(U) - first_input))),
        cols_(S.cols()) {
    constexpr int step = team_members / 16;
    worker.all([&](int t) {
      const int j = t & 15, count = width(U_);
      KARI_ROLLED
      for (int first = t >> 4; first < count + in_flight && j < most_cols; first += 2 * step) {
        Pair both[2] = {};
        KARI_UNROLLED
        for (int u = 0; u < 2; ++u) {
          const int i = first + u * step;
          if (i < count && j < cols_)
            both[u] = {P.cols() > 0 ? P(first_input + i, j) : 0, S(first_input + i, j)};
        }
        KARI_UNROLLED
        for (int u = 0; u < 2; ++u) {
          if (first + u * step < count + in_flight)
            both[u].store(coefficients(first + u * step, j));
        }
      }
    });
  }

  /// `upwards` starts with the last stripes, where the call before ended. It has no barrier.
  KARI_INLINE void operator()(const RowOrder& order, Tile tile, Operator D, Block R, bool adds,
                              bool upwards) const {
    with_constant<most_cols / 2>(divide_up<unsigned>(cols_, 2), [&](auto twos) {
      worker_.members([&](int t) {
        KARI_ROLLED
        for (int down = 2 * (t >> 5); down < order.depth; down += 2 * TeamWorker::warps) {
          const int stripe = upwards ? ((order.depth - 1) & ~1) - down : down;
          two_stripes<2 * decltype(twos)::value>(order, tile.index, stripe, t & 31, D, R, adds);
        }
      });
    });
  }

 private:
  static constexpr int in_flight =
      2;  // the inputs whose loads are on their way while others are used
  static_assert(2 * most_cols * (most_inputs + in_flight) <= TeamScratch::entries);

  KARI_INLINE double* coefficients(int i, int j) const {
    return worker_.scratch().values + 2 * (i * most_cols + j);
  }

  template <int cols>
  KARI_INLINE void two_stripes(const RowOrder& order, Index tile, int stripe, int lane, Operator D,
                               Block R, bool adds) const {
    const Index start = tile * order.tile_size();
    // An odd last stripe is the lower of a pair whose upper one is dropped.
    const bool paired = stripe + 1 < order.depth;
    const Neighbours upper(order, tile, stripe, lane),
        lower(order, tile, paired ? stripe + 1 : stripe, lane);
    const Stencil<double> first = upper.of(D, false, start), second = lower.of(D, false, start);
    // Where the lower stripe is row 0, the upper one is padding, and the last row is read in its
    // place.
    const bool is_padding = lower.before != upper.here;
    const double* const input = &U_(start, 0);
    const auto load = [&](double(&x)[in_flight][4], int from) {
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) {
        const double* column = input + smaller(from + u, width(U_) - 1) * stride(U_);
        x[u][0] = column[upper.before];
        x[u][1] = column[lower.before];
        x[u][2] = column[lower.here];
        x[u][3] = column[lower.after];
      }
    };
    double sums[cols][2] = {}, next[in_flight][4];
    load(next, 0);
    KARI_ROLLED
    for (int from = 0; from < width(U_); from += in_flight) {
      double values[in_flight][2], images[in_flight][2];
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) {
        const double* x = next[u];
        values[u][0] = x[1];
        values[u][1] = x[2];
        images[u][0] = first(x[0], x[1], x[2]);
        images[u][1] = second(x[1], x[2], x[3]);
      }
      load(next, from + in_flight);
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) {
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

KARI_TUNED void Application::operator()(TeamWorker worker, Tile tile) const {
  if (width(x) == 0) return;
  worker.each(order.tile_size(), [&](int i) {
    const OperatorRow row(order, tile.index, i / team_lanes, i % team_lanes, D, transposed);
    for (int c = 0; c < width(x); ++c) y(tile.index * order.tile_size() + i, c) = row(&x(0, c));
  });
}

KARI_TUNED void Projection::operator()(TeamWorker worker, Tile tile) const {
  if (width(y) > 0) ProjectionStripes(worker, *this, tile)();
}

KARI_TUNED void Residual::operator()(TeamWorker worker, Tile tile) const {
  const RowOrder rows = order;  // in registers
  bool upwards = false;
  KARI_ROLLED
  for (int k = 0; k < operators.count() && width(R) > 0; ++k) {
    const bool later = summed && k > 0;
    const int count = count_of(k), own = first_of(k);
    const int blocks = divide_up(count, ResidualStripes::most_cols),
              step = blocks > 1 ? divide_up(count, blocks) : count;
    KARI_ROLLED
    for (int col = 0; col < count; col += step) {
      const int cols = smaller(step, count - col);
      KARI_ROLLED
      for (int input = 0; input < width(U); input += ResidualStripes::most_inputs) {
        const ResidualStripes stripes(worker, U, later ? SmallMatrix() : P.columns(own + col, cols),
                                      S_of(k).columns(col, cols), input);
        stripes(rows, tile, operators[k], columns(R, own + col, cols), later || input > 0, upwards);
        upwards = !upwards;
      }
    }
  }
  worker.barrier();
}

}  // namespace kari::detail
