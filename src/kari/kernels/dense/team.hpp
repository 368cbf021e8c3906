#pragma once

#include "kari/kernels/dense/gram_patches.hpp"
#include "kari/kernels/dense/operands.hpp"
#include "kari/kernels/dense/product_pairs.hpp"

// The dense operations in the `team` shape. A stripe of a tile has 32 rows.
namespace kari::detail {

/// to = from on one tile.
KARI_INLINE void copy_tile(TeamWorker worker, const RowOrder& order, Tile tile, Block from,
                           Block to) {
  constexpr int in_flight = 8;
  const Index start = tile.index * order.tile_size();
  worker.each(order.tile_size() / 2, [&](int pair) {
    KARI_ROLLED
    for (int first = 0; first < width(to); first += in_flight) {
      Pair values[in_flight];
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u)
        values[u] = Pair::load(&from(start + 2 * pair, smaller(first + u, width(to) - 1)));
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) {
        if (first + u < width(to)) values[u].store(&to(start + 2 * pair, first + u));
      }
    }
  });
}

/// y(p, j) = base(p, j) + Σᵢ x(p, i) C(i, j). A block of C waits in scratch, and a member keeps two
/// rows of y in registers:
///
///                 x: i ──▶         C, in scratch       y
///     member 0  ═══════════        ┌─────────┐      ════════
///     member 1  ═══════════    ×   │ 64 × 16 │  =   ════════
///        ⋮                         └─────────┘
KARI_TUNED void Combine::operator()(TeamWorker worker, Tile tile) const {
  const Index p = tile.index * order.tile_size();
  const SmallMatrix first_C = head, second_C = tail;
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

/// out(i, j) += Σₚ x(p, i) y(p, j). A patch of up to 32 × 32 sums is spread over the members'
/// registers, and the tile passes through scratch stripe by stripe:
///
///     memory ──▶ registers ──▶ scratch [x | y] ──▶ patch += xᵀ y
///                stripe + 1      stripe
KARI_TUNED void Gram::operator()(TeamWorker worker, Tile tile) const {
  if (y_.count() == 0) return;
  TeamScratch& scratch = worker.scratch();
  double* const out = partial_sums().of_block(tile.block);
  const Index start = tile.index * order.tile_size();
  const int depth = order.depth, stride = padded(x_.count());
  // If both fit one square, y follows x there. Where it is a part of x, it is there already.
  const int together = bordered_ ? x_.count() : x_.count() + y_.count();
  const int shared = together <= TeamScratch::side ? together - y_.count() : -1;
  GramPatch::cover(
      y_.count(), [&](int, int end) { return wanted_rows(end); },
      [&](GramPatch part) {
        const int staged = shared < 0 ? part.rows : together;
        note_columns(
            worker, {part.row, part.col, staged, part.cols},
            [&](int i) { return i < x_.count() ? x_.at(start, i) : y_.at(start, i - x_.count()); },
            [&](int j) { return y_.at(start, j); });
        Patch<> patch(worker, part.rows, part.cols);
        // The next stripe of x is on its way while this one is used.
        PerMember<StagedStripe> left;
        worker.members([&](int t) { left[t].load(t, scratch.columns, staged, 0); });
        KARI_ROLLED
        for (int stripe = 0; stripe < depth; ++stripe) {
          worker.members([&](int t) {
            left[t].store(t, staged, scratch.x());
            if (shared < 0) {
              left[t].load(t, scratch.columns + TeamScratch::side, part.cols, stripe);
              left[t].store(t, part.cols, scratch.y());
            }
            if (stripe + 1 < depth) left[t].load(t, scratch.columns, staged, stripe + 1);
          });
          worker.barrier();
          patch.add(scratch.x(), shared < 0 ? scratch.y() : scratch.x(shared), team_lanes);
          worker.barrier();
        }
        patch.store([&](int j) { return out + part.row + (part.col + j) * stride; }, 1,
                    !tile.opens_block());
      });
  worker.barrier();
}

KARI_TUNED void Squares::operator()(TeamWorker worker, Tile tile) const {
  constexpr int in_flight = 8, sharing = 8;  // loads on their way, and members to a column
  double* const partial = worker.scratch().values;
  const Block columns = x;
  const int size = order.tile_size();
  KARI_ROLLED
  for (int first = 0; first < width(columns); first += team_members / sharing) {
    worker.all([&](int t) {
      const double* column =
          &columns(tile.index * size, smaller(first + (t >> 3), width(columns) - 1));
      double even = 0, odd = 0;
      KARI_ROLLED
      for (int p = 2 * (t & 7); p < size; p += 2 * sharing * in_flight) {
        Pair values[in_flight] = {};
        KARI_UNROLLED
        for (int u = 0; u < in_flight; ++u) {
          if (p + 2 * sharing * u < size) values[u] = Pair::load(column + p + 2 * sharing * u);
        }
        KARI_UNROLLED
        for (const Pair& value : values) {
          even += square(value.first);
          odd += square(value.second);
        }
      }
      partial[t] = even + odd;
    });
    worker.members([&](int t) {
      if (t >= team_members / sharing || first + t >= width(columns)) return;
      add(tile, first + t,
          sum_of(SimdWorker(), sharing, [&](int k) { return partial[sharing * t + k]; }));
    });
  }
  worker.barrier();
}

/// Eight members share an entry, and each has eight loads on their way.
KARI_TUNED void PartialSums::add_columns(TeamWorker worker, Block all, int first, int last,
                                         int count) {
  constexpr int ways = 8, together = team_members / ways;
  double* const partial = worker.scratch().x();
  KARI_ROLLED
  for (int start = first; start < last; start += together) {
    worker.all([&](int t) {
      const int i = smaller(start + t % together, last - 1);
      double sum = 0;
      KARI_ROLLED
      for (int block = t / together; block < count; block += ways * ways) {
        double terms[ways];
        KARI_UNROLLED
        for (int u = 0; u < ways; ++u) terms[u] = all(i, smaller(block + u * ways, count - 1));
        KARI_UNROLLED
        for (int u = 0; u < ways; ++u) sum += block + u * ways < count ? terms[u] : 0;
      }
      partial[t] = sum;
    });
    worker.members([&](int t) {
      if (t >= together || start + t >= last) return;
      all(start + t, 0) =
          sum_of(SimdWorker(), ways, [&](int way) { return partial[t + way * together]; });
    });
  }
  worker.barrier();
}

}  // namespace kari::detail
