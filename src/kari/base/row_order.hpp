#pragma once

#include "kari/base/gpu_tuning.hpp"
#include "kari/base/settings.hpp"

namespace kari::detail {

inline constexpr int simd_lanes = 8;
inline constexpr int team_lanes = 32;

/// Where the n rows of a column are stored.
///
/// The rows are cut into chunks of `depth`, and `lanes` consecutive chunks are interleaved into a
/// tile of `depth` stripes. Neighbouring SIMD or GPU lanes thus touch neighbouring addresses while
/// each runs its own recurrence down its own chunk. Zero rows before row 0 fill the first tile.
///
/// With 4 lanes and a depth of 3, the 22 rows 0 to 21 would lie like this, stripe after stripe:
///
///              tile 0            tile 1
///     stripe 0   ·  1  4  7       10 13 16 19
///     stripe 1   ·  2  5  8       11 14 17 20        a chunk runs down, and memory across
///     stripe 2   0  3  6  9       12 15 18 21
///
/// The order depends on n and the shape alone, so no sum depends on the threads or the batch.
struct RowOrder {
  static constexpr int max_depth = 32;

  Index n = 0;
  int lanes = 1;
  int depth = 1;
  Index tiles = 0;
  Index tiles_per_block = 1;  // a block is the work of one thread or team
  int blocks = 0;
  int origin = 0;  // the position of row 0

  RowOrder() = default;
  constexpr RowOrder(Index rows, Shape shape)
      : n(rows),
        lanes(shape == Shape::simd ? simd_lanes : team_lanes),
        tiles(divide_up(n, Index{lanes} * max_depth)) {
    depth = static_cast<int>(divide_up(n, chunks()));
    tiles_per_block = shape == Shape::simd ? larger<Index>(4, divide_up<Index>(tiles, 128))
                                           : divide_up(tiles, GpuTuning::most_blocks);
    blocks = static_cast<int>(divide_up(tiles, tiles_per_block));
    origin = static_cast<int>(position(0));
  }

  constexpr int tile_size() const { return lanes * depth; }
  constexpr Index stored() const { return tiles * tile_size(); }
  constexpr Index padding() const { return stored() - n; }
  constexpr Index chunks() const { return tiles * lanes; }
  /// An odd number of cache lines, so that the columns of a row fall into different cache sets.
  constexpr Index stride() const { return (stored() / simd_lanes | 1) * simd_lanes; }

  constexpr Range block(int index) const {
    return {index * tiles_per_block, smaller((index + 1) * tiles_per_block, tiles)};
  }

  constexpr Index position(Index row) const {
    const Index chunk = (row + padding()) / depth;
    return chunk / lanes * tile_size() + (row + padding()) % depth * lanes + chunk % lanes;
  }

  /// The inverse of position().
  constexpr Index row_at(Index place) const {
    const auto within = static_cast<int>(place % tile_size());
    return (place / tile_size() * lanes + within % lanes) * depth + within / lanes - padding();
  }

  /// visit(row, position) down one chunk. Rows are negative in the padding.
  template <class Visit>
  constexpr void each_row(Index chunk, const Visit& visit) const {
    const Index start = chunk / lanes * tile_size() + chunk % lanes;
    for (int j = 0; j < depth; ++j) visit(chunk * depth - padding() + j, start + j * lanes);
  }
};

}  // namespace kari::detail
