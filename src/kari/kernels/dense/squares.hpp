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

  KARI_ROUTINE void operator()(SimdWorker /*worker*/, const Tile& tile) const {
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

  KARI_ROUTINE void operator()(TeamWorker worker, const Tile& tile) const {
    for (int first = 0; first < width(x); first += TeamScratch::cols) {
      const int count = smaller(TeamScratch::cols, width(x) - first);
      each_strip(worker, order, tile, count, [&](const auto& strip, int j) {
        double sum = 0;
        for (int k = 0; k < order.depth; ++k) sum += square(x(strip.position(k), first + j));
        worker.scratch.x[j][strip.lane] = sum;
      });
      worker.each(count, [&](int j) {
        double sum = 0;
        for (int lane = 0; lane < team_lanes; ++lane) sum += worker.scratch.x[j][lane];
        add(tile, first + j, sum);
      });
    }
  }

 private:
  KARI_INLINE void add(const Tile& tile, int j, double sum) const {
    double& partial = sums(j, tile.block);
    partial = tile.opens_block() ? sum : partial + sum;
  }
};

}  // namespace kari::detail
