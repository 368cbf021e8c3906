#pragma once

#include "kari/kernels/launch.hpp"

namespace kari::detail {

struct Coefficients {
  const double* data;
  Index stride;
  bool triangular = false;

  KOKKOS_FUNCTION double operator()(Index i, Index j) const { return data[i + j * stride]; }
};

struct CombineTask {
  RowOrder order;
  Joined x;
  Coefficients C;
  Columns y;
  Operators operators;
  bool accumulate;
};

struct CombineKernel {
  // The register block: with its operands it fills 16 registers, or most of AVX-512's 32.
  static constexpr int block_cols = register_width == 8 ? 8 : 4;
  using BlockRows = Pack<Register, 3>;
  static constexpr Index applied_cols = 8;
  static constexpr Index applied_stride = Index{simd_lanes} * (RowOrder::max_depth + 1);
  // Few enough rows that every block of columns finds x in L1.
  static constexpr Index slice = 48;
  static constexpr Index lookahead = 2 * slice;

  /// Each block of columns prefetches every `period`-th input, so that loads overlap all the work.
  struct Turns {
    Index wait;
    Index period;

    KARI_INLINE bool take() {
      const bool mine = wait == 0;
      wait = (mine ? period : wait) - 1;
      return mine;
    }
  };

  template <class Rows>
  KARI_INLINE static void prefetch_rows(const double* rows) {
    KARI_UNROLL
    for (int line = 0; line < Rows::width; line += simd_lanes) prefetch(rows, lookahead + line);
  }

  template <class Rows, int cols>
  KARI_INLINE static void add_inputs(const Columns x, Index row, const double* C, Index stride,
                                     Turns turns, Rows (&sums)[cols]) {
    if (x.count == 0) return;
    const double* input = x.data + row;
    for (const double* end = C + x.count; C != end; ++C, input += x.stride) {
      if (turns.take()) prefetch_rows<Rows>(input);
      const Rows values = Rows::load_once(input);
      KARI_UNROLL
      for (int j = 0; j < cols; ++j) sums[j] += values * C[j * stride];
    }
  }

  template <class Rows, int cols>
  KARI_INLINE static void product_block(const Joined& x, Coefficients C, Columns y, Index row,
                                        Turns turns, bool accumulate) {
    Rows sums[cols];
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) sums[j] = accumulate ? Rows::load(y[j] + row) : Rows(0.0);
    add_inputs(x.head, row, C.data, C.stride, turns, sums);
    add_inputs(x.tail, row, C.data + x.head.count, C.stride, turns, sums);
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) {
      prefetch_rows<Rows>(y[j] + row);
      sums[j].store(y[j] + row);
    }
  }

  template <int cols>
  KOKKOS_FUNCTION static void product_slice(const Joined x, const Coefficients C, const Columns y,
                                            Range rows, Turns turns, bool accumulate) {
    Index row = rows.first;
    for (; row + BlockRows::width <= rows.last; row += BlockRows::width) {
      product_block<BlockRows, cols>(x, C, y, row, turns, accumulate);
    }
    for (; row < rows.last; row += register_width) {
      product_block<OneRegister, cols>(x, C, y, row, turns, accumulate);
    }
  }

  /// `count` rows of y (+)= x C, in blocks of columns that are as even as can be.
  KOKKOS_FUNCTION static void product(const Joined x, const Coefficients C, const Columns y,
                                      Index count, bool accumulate) {
    const Index blocks = (y.count + block_cols - 1) / block_cols;
    if (blocks == 0) return;
    const Index narrow = y.count / blocks, wide_blocks = y.count % blocks;
    for (Index first = 0; first < count; first += slice) {
      const Range rows{first, smaller(first + slice, count)};
      // From the right, where a block reads every input even if C is triangular.
      for (Index block = 0, col = y.count; block < blocks; ++block) {
        const Index cols = narrow + (block < wide_blocks ? 1 : 0);
        col -= cols;
        const Coefficients c{C.data + col * C.stride, C.stride};
        with_constant<block_cols>(cols, [&](auto constant) {
          constexpr int n = decltype(constant)::value;
          Joined inputs = x;
          if (C.triangular) inputs.tail.count = col + n;
          product_slice<n>(inputs, c, y.slice(col, n), rows, {block, blocks}, accumulate);
        });
      }
    }
  }

  KARI_INLINE static Columns from_row(Columns x, Index row) {
    return {x.count > 0 ? x.data + row : x.data, x.stride, x.count};
  }

  KOKKOS_FUNCTION static void add_applied(const CombineTask& task, Index tile) {
    alignas(64) double applied[applied_cols * applied_stride];
    const Index operators = task.operators.count(), width = task.x.count();
    const Index size = task.order.tile_size();
    for (Index k = 0; k < operators; ++k) {
      for (Index first = 0; first < width; first += applied_cols) {
        const Columns Dx{applied, applied_stride, smaller(applied_cols, width - first)};
        for (Index i = 0; i < Dx.count; ++i) {
          apply_to_tile(task.order, tile, task.operators[k], task.x[first + i], Dx[i]);
        }
        const Coefficients C{task.C.data + k * task.C.stride + width + first,
                             operators * task.C.stride};
        product({Dx}, C, from_row(task.y.every(operators, k), tile * size), size, true);
      }
    }
  }

  KOKKOS_FUNCTION static void by_thread(const CombineTask& task, Index block) {
    const Range tiles = task.order.block(block);
    const Index size = task.order.tile_size();
    const Index span = task.operators.count() > 0 ? 1 : tiles.last - tiles.first;
    for (Index tile = tiles.first; tile < tiles.last; tile += span) {
      const Index row = tile * size;
      product({from_row(task.x.head, row), from_row(task.x.tail, row)}, task.C,
              from_row(task.y, row), span * size, task.accumulate);
      add_applied(task, tile);
    }
  }

  /// The coefficients of a few output columns in team scratch, which every lane reads.
  struct Staged {
    static constexpr int cols = 8;
    static constexpr int rows = 128;

    double plain[rows][cols];
    double applied[rows][cols];
  };

  /// One lane's row of y (+)= the inputs from `inputs.first` on, times the staged coefficients.
  KOKKOS_FUNCTION static void combine_row(const CombineTask& task, Index k, Range inputs, Columns y,
                                          Index position, const Staged& staged) {
    double sums[Staged::cols] = {};
    for (Index i = inputs.first; i < inputs.last; ++i) {
      const double value = task.x[i][position];
      for (int j = 0; j < Staged::cols; ++j) sums[j] += value * staged.plain[i - inputs.first][j];
      if (task.operators.count() == 0) continue;
      const double Dx = apply_at(task.order, position, task.operators[k], task.x[i]);
      for (int j = 0; j < Staged::cols; ++j) sums[j] += Dx * staged.applied[i - inputs.first][j];
    }
    const bool add = task.accumulate || inputs.first > 0;
    for (int j = 0; j < Staged::cols; ++j) {
      if (j < y.count) y[j][position] = add ? y[j][position] + sums[j] : sums[j];
    }
  }

  KOKKOS_FUNCTION static void by_team(const Team& team, const CombineTask& task, Index block) {
    Staged& staged = *static_cast<Staged*>(team.team_scratch(0).get_shmem(sizeof(Staged)));
    const Range tiles = task.order.block(block);
    const Index size = task.order.tile_size(), width = task.x.count();
    const bool applies = task.operators.count() > 0;
    const Index step = applies ? task.operators.count() : 1;
    for (Index k = 0; k < step; ++k) {
      const Columns outputs = task.y.every(step, k);
      for (Index col = 0; col < outputs.count; col += Staged::cols) {
        const Columns y = outputs.slice(col, smaller(Staged::cols, outputs.count - col));
        for (Index first = 0; first == 0 || first < width; first += Staged::rows) {
          const Range inputs{first, smaller(first + Staged::rows, width)};
          const Index entries = (inputs.last - first) * Staged::cols;
          Kokkos::parallel_for(Kokkos::TeamVectorRange(team, entries), [&](Index e) {
            const Index i = e / Staged::cols, j = e % Staged::cols, column = (col + j) * step + k;
            staged.plain[i][j] = j < y.count ? task.C(first + i, column) : 0;
            staged.applied[i][j] = j < y.count && applies ? task.C(width + first + i, column) : 0;
          });
          team.team_barrier();
          Kokkos::parallel_for(
              Kokkos::TeamVectorRange(team, tiles.first * size, tiles.last * size),
              [&](Index position) { combine_row(task, k, inputs, y, position, staged); });
          team.team_barrier();
        }
      }
    }
  }
};

}  // namespace kari::detail
