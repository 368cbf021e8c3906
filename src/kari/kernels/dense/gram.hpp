#pragma once

#include "kari/kernels/apply/stencil.hpp"

namespace kari::detail {

/// xᵀ y, or with operators xᵀ Dₖ y for each of them. y then has no tail.
struct Gram {
  RowOrder order;
  Joined x;
  Joined y;
  Block room;              // for the shares
  bool symmetric = false;  // x ends with y, and that square is wanted on and above its diagonal
  Operators operators = {};
  int transposed_rows = 0;  // so many rows of each xᵀ Dₖᵀ y follow, as further products
  /// The last so many operators are their own transposes. If x ends with y, nothing of those is
  /// wanted below the diagonal of that square.
  int symmetric_operators = 0;
  bool transposed_alone = false;  // the products with Dₖ itself are left out

  KARI_INLINE int plain_products() const { return transposed_alone ? 0 : operators.count(); }
  KARI_INLINE int products() const {
    const int transposed = transposed_rows > 0 ? operators.count() - symmetric_operators : 0;
    return larger(1, plain_products() + transposed);
  }
  KARI_INLINE bool is_triangle(int product) const {
    return symmetric ||
           (product < operators.count() && product >= operators.count() - symmetric_operators);
  }
  KARI_INLINE int product_size() const { return padded(x.count()) * y.count(); }
  KARI_INLINE Shares shares() const { return {room, products() * product_size(), order.blocks}; }

  /// Once the shares are added up.
  KARI_INLINE Small result(int product = 0) const {
    const int rows = x.count();
    return {Block(room.data() + product * product_size(), padded(rows), y.count()), rows};
  }

  KARI_INLINE bool is_transposed(int product) const {
    return transposed_rows > 0 && product >= plain_products();
  }
  KARI_INLINE Operator operator_of(int product) const {
    return operators[product % operators.count()];
  }

  KARI_ROUTINE void operator()(const Alone& crew, const Tile& tile) const {
    if (y.count() == 0) return;
    double* out = open_share(crew, tile);
    const Index waiting = (tile.index - tile.siblings.first) % span_tiles;
    if (waiting + 1 < span_tiles && tile.index + 1 < tile.siblings.last) return;
    add_span({tile.index - waiting, tile.index + 1}, out);
  }

  KARI_ROUTINE void operator()(const Together& crew, const Tile& tile) const {
    if (y.count() == 0) return;
    double* out = open_share(crew, tile);
    constexpr int most = TeamScratch::cols;
    for (int product = 0; product < products(); ++product, out += product_size()) {
      for (int col = 0; col < y.count(); col += most) {
        const int cols = smaller(most, y.count() - col), wanted = wanted_rows(product, col + cols);
        for (int row = 0; row < wanted; row += most) {
          add_patch(crew, tile.index, product, {row, col, smaller(most, wanted - row), cols}, out);
        }
      }
    }
  }

 private:
  // The register block: with its operands it fills 16 registers, or most of AVX-512's 32.
  static constexpr int block_rows = register_width == 8 ? 4 : 3;
  static constexpr int block_cols = 4;
  // A block of y stays in L1 for a span. Wide registers need a longer one to pay for their sums.
  static constexpr int span_tiles = register_width == 8 ? 2 : 1;
  static constexpr int span_size = span_tiles * simd_lanes * RowOrder::max_depth;

  KARI_INLINE int wanted_rows(int product, int last_col) const {
    if (is_transposed(product)) return transposed_rows;
    return is_triangle(product) ? x.count() - y.count() + last_col : x.count();
  }

  template <class Crew>
  KARI_INLINE double* open_share(const Crew& crew, const Tile& tile) const {
    const Shares all = shares();
    double* out = all.of_block(tile.block);
    if (tile.opens_block()) crew.each(all.entries, [&](int i) { out[i] = 0; });
    return out;
  }

  template <int rows, int cols>
  KARI_INLINE static void add_block(const double* const* left, const double* const* right,
                                    int count, const double* ahead, double* out, int stride) {
    OneRegister sums[rows][cols] = {};
    for (Index p = 0; p < count; p += register_width) {
      prefetch(ahead, p);
      OneRegister values[rows];
      KARI_UNROLL
      for (int i = 0; i < rows; ++i) values[i] = OneRegister::load_once(left[i] + p);
      KARI_UNROLL
      for (int j = 0; j < cols; ++j) {
        const OneRegister value = OneRegister::load_once(right[j] + p);
        KARI_UNROLL
        for (int i = 0; i < rows; ++i) sums[i][j] += values[i] * value;
      }
    }
    KARI_UNROLL
    for (int j = 0; j < cols; ++j) {
      KARI_UNROLL
      for (int i = 0; i < rows; ++i) out[i + j * stride] += sums[i][j].sum();
    }
  }

  /// Each block asks for one column of the next span, which spreads its loads over this one.
  KARI_INLINE const double* next_to_fetch(int& turn, Index start, int count) const {
    const int j = turn++, own = x.count();
    if (j < own) return x.at(start, j) + count;
    const bool fetched = symmetric || operators.count() > 0 || j - own >= y.count();
    return fetched ? x.at(start, 0) : y.at(start, j - own) + count;
  }

  KARI_INLINE void add_span(Range tiles, double* out) const {
    const int size = order.tile_size(), count = static_cast<int>(tiles.last - tiles.first) * size;
    const int stride = padded(x.count());
    const Index start = tiles.first * size;
    alignas(64) double applied[block_cols][span_size + simd_lanes];
    int turn = 0;
    for (int product = 0; product < products(); ++product, out += product_size()) {
      for (int col = 0; col < y.count(); col += block_cols) {
        const int cols = smaller(block_cols, y.count() - col);
        const double* right[block_cols];
        for (int j = 0; j < cols; ++j) {
          right[j] = operators.count() > 0 ? applied[j] : y.at(start, col + j);
        }
        for (Index t = tiles.first; t < tiles.last && operators.count() > 0; ++t) {
          apply_lines(order, t, 0, order.depth, operator_of(product), is_transposed(product),
                      columns(y.head, col, cols), applied[0] + (t - tiles.first) * size,
                      span_size + simd_lanes);
        }
        const int wanted = wanted_rows(product, col + cols);
        for (int row = 0, rows = 0; row < wanted; row += rows) {
          // Two half blocks beat a full one and a single row, which would wait on latency.
          rows = wanted - row == block_rows + 1 ? 2 : smaller(block_rows, wanted - row);
          const double* left[block_rows];
          for (int i = 0; i < rows; ++i) left[i] = x.at(start, row + i);
          const double* ahead = next_to_fetch(turn, start, count);
          with_constant<block_rows>(rows, [&](auto m) {
            with_constant<block_cols>(cols, [&](auto n) {
              add_block<decltype(m)::value, decltype(n)::value>(left, right, count, ahead,
                                                                out + row + col * stride, stride);
            });
          });
        }
      }
    }
  }

  struct Patch {
    int row;
    int col;
    int rows;
    int cols;
  };

  /// Line by line through scratch, where each thread then takes two by two entries.
  KARI_INLINE void add_patch(const Together& crew, Index tile, int product, Patch patch,
                             double* out) const {
    constexpr int warps = gpu_team_size / team_lanes;
    TeamScratch& lines = crew.scratch;
    const int half_rows = divide_up(patch.rows, 2), half_cols = divide_up(patch.cols, 2);
    const int stride = padded(x.count());
    for (int line = 0; line < order.depth; ++line) {
      crew.each(team_lanes, warps, [&](int lane, int warp) {
        const Index p = tile * order.tile_size() + line * team_lanes + lane;
        for (int i = warp; i < patch.rows; i += warps) lines.x[i][lane] = *x.at(p, patch.row + i);
        if (operators.count() == 0) {
          for (int j = warp; j < patch.cols; j += warps) lines.y[j][lane] = *y.at(p, patch.col + j);
          return;
        }
        const OperatorRow row(order, tile, line, lane, operator_of(product),
                              is_transposed(product));
        for (int j = warp; j < patch.cols; j += warps) {
          lines.y[j][lane] = row(&y.head(0, patch.col + j));
        }
      });
      crew.each(half_rows, half_cols, [&](int i, int j) {
        const int i2 = smaller(i + half_rows, patch.rows - 1);
        const int j2 = smaller(j + half_cols, patch.cols - 1);
        double sums[2][2] = {};
        for (int lane = 0; lane < team_lanes; ++lane) {
          sums[0][0] += lines.x[i][lane] * lines.y[j][lane];
          sums[1][0] += lines.x[i2][lane] * lines.y[j][lane];
          sums[0][1] += lines.x[i][lane] * lines.y[j2][lane];
          sums[1][1] += lines.x[i2][lane] * lines.y[j2][lane];
        }
        double* corner = out + patch.row + patch.col * stride;
        const bool second_row = i + half_rows < patch.rows, second_col = j + half_cols < patch.cols;
        corner[i + j * stride] += sums[0][0];
        if (second_row) corner[i2 + j * stride] += sums[1][0];
        if (second_col) corner[i + j2 * stride] += sums[0][1];
        if (second_row && second_col) corner[i2 + j2 * stride] += sums[1][1];
      });
    }
  }
};

/// The squared length of each column.
struct Squares {
  RowOrder order;
  Block x;
  Block room;

  KARI_INLINE Shares shares() const { return {room, width(x), order.blocks}; }
  KARI_INLINE double result(int j) const { return room(j, 0); }

  KARI_ROUTINE void operator()(const Alone& /*crew*/, const Tile& tile) const {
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

  KARI_ROUTINE void operator()(const Together& crew, const Tile& tile) const {
    for (int first = 0; first < width(x); first += TeamScratch::cols) {
      const int count = smaller(TeamScratch::cols, width(x) - first);
      each_strip(crew, order, tile, count, [&](const auto& strip, int j) {
        double sum = 0;
        for (int k = 0; k < order.depth; ++k) sum += square(x(strip.position(k), first + j));
        crew.scratch.x[j][strip.lane] = sum;
      });
      crew.each(count, [&](int j) {
        double sum = 0;
        for (int lane = 0; lane < team_lanes; ++lane) sum += crew.scratch.x[j][lane];
        add(tile, first + j, sum);
      });
    }
  }

 private:
  KARI_INLINE void add(const Tile& tile, int j, double sum) const {
    double& share = room(j, tile.block);
    share = tile.opens_block() ? sum : share + sum;
  }
};

template <class Operation>
inline constexpr bool is_sum =
    std::is_same_v<Operation, Gram> || std::is_same_v<Operation, Squares>;

}  // namespace kari::detail
