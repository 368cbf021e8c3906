#pragma once

#include "kari/dense/matrix.hpp"

// Descriptions of device data. They are plain structs, so that one copy sends a whole batch of
// them to a kernel and the layers below need no Kokkos header.
#if defined(__CUDACC__) || defined(__HIPCC__)
#define KARI_FUNCTION __host__ __device__
#else
#define KARI_FUNCTION
#endif

namespace kari::detail {

struct Range {
  Index first;
  Index last;  // one past the end
};

/// Where the n rows of a column are stored.
///
/// The rows are cut into chunks of `depth`, and `lanes` consecutive chunks are interleaved into a
/// tile. Neighbouring SIMD or GPU lanes thus touch neighbouring addresses while each runs its own
/// recurrence down its own chunk. Zero rows before row 0 fill the first tile.
struct RowOrder {
  static constexpr int max_depth = 32;

  Index n = 0;
  int lanes = 1;
  int depth = 1;
  Index tiles = 0;
  Index tiles_per_block = 1;  // a block is the work of one thread or team

  KARI_FUNCTION int tile_size() const { return lanes * depth; }
  KARI_FUNCTION Index stored() const { return tiles * tile_size(); }
  KARI_FUNCTION Index padding() const { return stored() - n; }
  KARI_FUNCTION Index chunks() const { return tiles * lanes; }
  KARI_FUNCTION Index blocks() const { return (tiles + tiles_per_block - 1) / tiles_per_block; }

  KARI_FUNCTION Range block(Index index) const {
    const Index first = index * tiles_per_block;
    return {first, first + tiles_per_block < tiles ? first + tiles_per_block : tiles};
  }

  KARI_FUNCTION Index position(Index row) const {
    const Index chunk = (row + padding()) / depth;
    return chunk / lanes * tile_size() + (row + padding()) % depth * lanes + chunk % lanes;
  }

  /// The inverse of position(); negative in the padding.
  KARI_FUNCTION Index row(Index position) const {
    const Index within = position % tile_size();
    return position - within + within % lanes * depth + within / lanes - padding();
  }
};

/// Columns of a panel in device memory.
struct Columns {
  double* data = nullptr;
  Index stride = 0;
  Index count = 0;

  KARI_FUNCTION double* operator[](Index j) const { return data + j * stride; }
  KARI_FUNCTION Columns slice(Index first, Index size) const {
    return {data + first * stride, stride, size};
  }
  /// Columns first, first + step, first + 2 step, ...
  KARI_FUNCTION Columns every(Index step, Index first) const {
    return {data + first * stride, stride * step, count / step};
  }
};

/// Two sets of columns, read as one.
struct Joined {
  Columns head;
  Columns tail = {};

  KARI_FUNCTION Index count() const { return head.count + tail.count; }
  KARI_FUNCTION const double* operator[](Index j) const {
    return j < head.count ? head[j] : tail[j - head.count];
  }
};

/// A tridiagonal matrix D in flux form:
///
///     flux(i) = diffusion(i) (x(i+1) - x(i)) + drift(i) x(i)
///     (D x)(i) = flux(i) - flux(i-1) + gain(i) x(i)
///
/// Indices wrap, so the last face holds the periodic corners and `gain` the column sums. Any
/// tridiagonal matrix has this form, and unlike three diagonals it stays exactly conservative
/// however stiff it is.
struct Operator {
  static constexpr Index columns = 3;

  double* diffusion = nullptr;
  double* drift = nullptr;
  double* gain = nullptr;
};

/// Operators side by side in a panel: one for each stage, or one for all.
struct Operators {
  Columns storage = {};

  KARI_FUNCTION Index count() const { return storage.count / Operator::columns; }
  KARI_FUNCTION Operator operator[](Index k) const {
    const Index first = k * Operator::columns;
    return {storage[first], storage[first + 1], storage[first + 2]};
  }
  KARI_FUNCTION Index index_of_stage(Index stage) const { return count() == 1 ? 0 : stage; }
  KARI_FUNCTION Operators of_stage(Index stage) const {
    return {storage.slice(index_of_stage(stage) * Operator::columns, Operator::columns)};
  }
};

}  // namespace kari::detail
