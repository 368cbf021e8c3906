#pragma once

#include "kari/kernels/common/strip.hpp"

namespace kari::detail {

/// The squared length of each column.
struct Squares {
  RowOrder order;
  Block x;
  Block sums;  // a column for each block

  KARI_INLINE PartialSums partial_sums() const { return {sums, width(x), order.blocks}; }
  KARI_INLINE Cost cost() const { return Cost::of_rows(order.n, 2 * width(x), width(x)); }
  KARI_INLINE double result(int j) const { return sums(j, 0); }

  KARI_ROUTINE void operator()(SimdWorker /*worker*/, Tile tile) const {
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

  KARI_ROUTINE void operator()(TeamWorker worker, Tile tile) const {
    constexpr int batch = 8, sharing = 8;  // loads on their way, and members to a column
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
        for (int p = 2 * (t & 7); p < size; p += 2 * sharing * batch) {
          Pair values[batch] = {};
          KARI_UNROLLED
          for (int u = 0; u < batch; ++u) {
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

 private:
  KARI_INLINE void add(Tile tile, int j, double sum) const {
    double& partial = sums(j, tile.block);
    partial = tile.opens_block() ? sum : partial + sum;
  }
};

}  // namespace kari::detail
