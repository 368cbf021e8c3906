#pragma once

#include "kari/kernels/gram.hpp"
#include "kari/kernels/launch.hpp"

namespace kari::detail {

struct GramTask {
  RowOrder order;
  Joined x;
  Columns y;
  Operators operators;
  Entries entries;
  Index known;
  double* shares = nullptr;  // size() values for each block of rows
  double* total = nullptr;

  KOKKOS_FUNCTION Index products() const { return operators.count() > 0 ? operators.count() : 1; }
  KOKKOS_FUNCTION Index size() const { return x.count() * y.count * products(); }

  /// The rows of the result that are wanted in the columns from `first` up to `last`.
  KOKKOS_FUNCTION Range wanted_rows(Index first, Index last) const {
    if (entries == Entries::diagonal) return {first, last};
    if (entries == Entries::symmetric) return {0, x.count() - y.count + last};
    return {last <= known ? known : 0, x.count()};
  }
};

struct GramKernel {
  // The register block: with its operands it fills 16 registers, or most of AVX-512's 32.
  static constexpr int block_rows = register_width == 8 ? 4 : 3;
  static constexpr int block_cols = 4;
  // A block of y stays in L1 for a span. Wide registers need a longer one to pay for their sums.
  static constexpr Index span_tiles = register_width == 8 ? 2 : 1;
  static constexpr Index span_size = span_tiles * simd_lanes * RowOrder::max_depth;
  static constexpr int streams = register_width == 8 ? 2 : 1;

  /// Hands out the columns of the next span a few at a time, to spread its loads over this one.
  struct Lookahead {
    const GramTask& task;
    Index offset;
    Index next = 0;

    KARI_INLINE const double* take() {
      const Index own = task.x.count(), i = next++;
      if (i < own) return task.x[i] + offset;
      const bool shared = task.entries != Entries::all || task.operators.count() > 0;
      return !shared && i - own < task.y.count ? task.y[i - own] + offset : nullptr;
    }
  };

  template <int rows, int cols>
  KOKKOS_FUNCTION static void add_block(const double* const* x_columns,
                                        const double* const* y_columns, Index count,
                                        const double* const* ahead, double* out, Index stride) {
    const double* x[rows];
    const double* y[cols];
    for (int i = 0; i < rows; ++i) x[i] = x_columns[i];
    for (int j = 0; j < cols; ++j) y[j] = y_columns[j];
    OneRegister sums[rows][cols] = {};
    for (Index p = 0; p < count; p += register_width) {
      KARI_UNROLL
      for (int s = 0; s < streams; ++s) prefetch(ahead[s], p);
      OneRegister left[rows];
      KARI_UNROLL
      for (int i = 0; i < rows; ++i) left[i] = OneRegister::load_once(x[i] + p);
      KARI_UNROLL
      for (int j = 0; j < cols; ++j) {
        const OneRegister right = OneRegister::load_once(y[j] + p);
        KARI_UNROLL
        for (int i = 0; i < rows; ++i) sums[i][j] += left[i] * right;
      }
    }
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) {
      KARI_UNROLL
      for (int i = 0; i < rows; ++i) out[i + j * stride] += sums[i][j].sum();
    }
  }

  KOKKOS_FUNCTION static void add_squares(const GramTask& task, Index start, Index count,
                                          double* out) {
    for (Index j = 0; j < task.y.count; ++j) {
      const double* y = task.y[j] + start;
      AllLanes sum = 0.0;
      for (Index line = 0; line < count; line += simd_lanes) {
        prefetch(y, line + count);
        const AllLanes values = AllLanes::load(y + line);
        sum += values * values;
      }
      out[j * (task.y.count + 1)] += sum.sum();
    }
  }

  KOKKOS_FUNCTION static void add_span(const GramTask& task, Range tiles, double* out) {
    const Index tile_size = task.order.tile_size(), stride = task.x.count();
    const Index start = tiles.first * tile_size, count = (tiles.last - tiles.first) * tile_size;
    if (task.entries == Entries::diagonal) return add_squares(task, start, count, out);
    alignas(64) double applied[block_cols][span_size + simd_lanes];
    Lookahead lookahead{task, start + count};
    for (Index k = 0; k < task.products(); ++k) {
      for (Index col = 0, cols = 0; col < task.y.count; col += cols) {
        cols = smaller(block_cols, (col < task.known ? task.known : task.y.count) - col);
        const double* y[block_cols];
        for (Index j = 0; j < cols; ++j) {
          y[j] = task.operators.count() > 0 ? applied[j] : task.y[col + j] + start;
          for (Index t = tiles.first; t < tiles.last && task.operators.count() > 0; ++t) {
            apply_to_tile(task.order, t, task.operators[k], task.y[col + j],
                          applied[j] + (t - tiles.first) * tile_size);
          }
        }
        const Range wanted = task.wanted_rows(col, col + cols);
        for (Index row = wanted.first, rows = 0; row < wanted.last; row += rows) {
          // Two half blocks beat a full one and a single row, which would wait on latency.
          rows = wanted.last - row == block_rows + 1 ? 2 : smaller(block_rows, wanted.last - row);
          const double* x[block_rows];
          for (Index i = 0; i < rows; ++i) x[i] = task.x[row + i] + start;
          const double* ahead[streams];
          for (auto& stream : ahead) {
            const double* column = lookahead.take();
            stream = column != nullptr ? column : y[0];
          }
          double* corner = out + row + (k * task.y.count + col) * stride;
          with_constant<block_rows>(rows, [&](auto m) {
            with_constant<block_cols>(cols, [&](auto n) {
              add_block<decltype(m)::value, decltype(n)::value>(x, y, count, ahead, corner, stride);
            });
          });
        }
      }
    }
  }

  KOKKOS_FUNCTION static void by_thread(const GramTask& task, Index block) {
    double* out = task.shares + block * task.size();
    for (Index i = 0; i < task.size(); ++i) out[i] = 0;
    const Range tiles = task.order.block(block);
    for (Index tile = tiles.first; tile < tiles.last; tile += span_tiles) {
      add_span(task, {tile, smaller(tile + span_tiles, tiles.last)}, out);
    }
  }

  /// Rows of x and y in team scratch. The odd stride keeps the columns in different banks.
  struct Slab {
    static constexpr int rows = 4 * team_lanes;
    static constexpr int cols = 16;

    double x[cols][rows + 1];
    double y[cols][rows + 1];
    double sums[cols * cols];
  };

  /// Adds rows `start` onwards of one 16×16 block of product k to slab.sums.
  KOKKOS_FUNCTION static void add_slab(const Team& team, const GramTask& task, Index k, Range x,
                                       Range y, Index start, int count, Slab& slab) {
    const auto rows = static_cast<int>(x.last - x.first), cols = static_cast<int>(y.last - y.first);
    Kokkos::parallel_for(Kokkos::TeamThreadRange(team, rows + cols), [&](int c) {
      Kokkos::parallel_for(Kokkos::ThreadVectorRange(team, count), [&](int i) {
        if (c < rows) {
          slab.x[c][i] = task.x[x.first + c][start + i];
          return;
        }
        const double* column = task.y[y.first + c - rows];
        slab.y[c - rows][i] = task.operators.count() > 0
                                  ? apply_at(task.order, start + i, task.operators[k], column)
                                  : column[start + i];
      });
    });
    team.team_barrier();
    Kokkos::parallel_for(Kokkos::TeamVectorRange(team, rows * cols), [&](int entry) {
      double sum = 0;
      for (int i = 0; i < count; ++i) sum += slab.x[entry % rows][i] * slab.y[entry / rows][i];
      slab.sums[entry] += sum;
    });
    team.team_barrier();
  }

  KOKKOS_FUNCTION static void by_team(const Team& team, const GramTask& task, Index block) {
    Slab& slab = *static_cast<Slab*>(team.team_scratch(0).get_shmem(sizeof(Slab)));
    const Range tiles = task.order.block(block);
    const Index end = tiles.last * task.order.tile_size(), stride = task.x.count();
    double* out = task.shares + block * task.size();
    Kokkos::parallel_for(Kokkos::TeamVectorRange(team, task.size()), [&](Index i) { out[i] = 0; });
    for (Index k = 0; k < task.products(); ++k) {
      for (Index col = 0; col < task.y.count; col += Slab::cols) {
        const Range y{col, smaller(col + Slab::cols, task.y.count)};
        const Range wanted = task.wanted_rows(y.first, y.last);
        for (Index row = wanted.first; row < wanted.last; row += Slab::cols) {
          const Range x{row, smaller(row + Slab::cols, wanted.last)};
          const Index rows = x.last - x.first;
          const auto entries = Kokkos::TeamVectorRange(team, rows * (y.last - y.first));
          Kokkos::parallel_for(entries, [&](Index e) { slab.sums[e] = 0; });
          for (Index p = tiles.first * task.order.tile_size(); p < end; p += Slab::rows) {
            add_slab(team, task, k, x, y, p, static_cast<int>(smaller(Slab::rows, end - p)), slab);
          }
          Kokkos::parallel_for(entries, [&](Index e) {
            out[row + e % rows + (k * task.y.count + col + e / rows) * stride] = slab.sums[e];
          });
          team.team_barrier();
        }
      }
    }
  }
};

}  // namespace kari::detail
