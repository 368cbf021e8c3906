#pragma once

#include <new>

#include "kari/small/algebra.hpp"

// What the work of length N is done on. A panel is a tall Block, whose rows lie in a RowOrder.
namespace kari::detail {

struct Tile {
  Index index;
  int block;
  Index first_of_block;

  KARI_INLINE bool opens_block() const { return index == first_of_block; }
};

/// Two sets of columns, read as one. With `picks`, the tail is those columns of it.
struct Joined {
  Block head;
  Block tail = {};
  Unmanaged<const int*> picks = {};

  KARI_INLINE int tail_count() const {
    return picks.data() != nullptr ? static_cast<int>(picks.size()) : width(tail);
  }
  KARI_INLINE int count() const { return width(head) + tail_count(); }
  KARI_INLINE const double* at(Index position, int j) const {
    const int k = j - width(head);
    if (k < 0) return &head(position, j);
    return &tail(position, picks.data() != nullptr ? picks(k) : k);
  }
};

/// A tridiagonal matrix D in flux form:
///
///     flux(i) = diffusion(i) (x(i+1) - x(i)) + drift(i) x(i)
///     (D x)(i) = flux(i) - flux(i-1) + gain(i) x(i)
///
/// Indices wrap, so the last face holds the periodic corners and `gain` the column sums. Any
/// tridiagonal matrix has this form, and unlike three diagonals it stays conservative however
/// stiff it is.
struct Operator {
  enum Column { diffusion, drift, gain, column_count };

  Block values;
  bool has_gain = true;  // if not, that column holds zeros, which need not be read

  KARI_INLINE double* operator[](Column column) const { return &values(0, int{column}); }
};

/// Operators side by side.
struct Operators {
  Block values = {};
  bool has_gain = true;

  KARI_INLINE int count() const { return width(values) / Operator::column_count; }
  KARI_INLINE Operators first(int number) const {
    return {columns(values, 0, number * Operator::column_count), has_gain};
  }
  KARI_INLINE Operator operator[](int k) const {
    return {columns(values, k * Operator::column_count, Operator::column_count), has_gain};
  }
};

/// A sum over the rows has a column of partial sums for each block. Adding them in a fixed order,
/// which atomics would not, leaves the total in the first.
struct PartialSums {
  Block values;
  int entries;
  int blocks;

  KARI_INLINE double* of_block(int block) const {
    if (entries > stride(values))
      Kokkos::abort("kari: a sum does not fit the memory reserved for it");
    return &values(0, block);
  }

  /// The memory after these, for another sum.
  KARI_INLINE Block rest() const {
    return {values.data() + entries, stride(values), width(values)};
  }

  template <class Worker>
  KARI_INLINE void add_up(Worker worker, int part, int parts) const {
    const auto first = static_cast<int>(Index{entries} * part / parts);
    add_columns(worker, values, first, static_cast<int>(Index{entries} * (part + 1) / parts),
                blocks);
  }

 private:
  KARI_TUNED static void add_columns(SimdWorker, Block all, int first, int last, int count);
  KARI_TUNED static void add_columns(TeamWorker, Block all, int first, int last, int count);
};

/// use(the operations). A team keeps one copy of them in its scratch, and not one on each stack.
template <int offset = 0, class Worker, class Use, class First, class... Rest>
KARI_INLINE void share(Worker worker, const Use& use, const First& first, const Rest&... rest) {
  if constexpr (is_team<Worker>) {
    constexpr int end = offset + divide_up<int>(sizeof(First), 8) * 8;
    static_assert(end <= sizeof(TeamScratch::operations));
    auto* kept = reinterpret_cast<First*>(worker.scratch().operations + offset);
    if (offset == 0) worker.barrier();
    if (worker.leads()) new (kept) First(first);
    if constexpr (sizeof...(Rest) > 0) {
      share<end>(
          worker, [&](const Rest&... others) { use(*kept, others...); }, rest...);
    } else {
      worker.barrier();
      use(*kept);
    }
  } else {
    use(first, rest...);
  }
}

/// Runs the operations in turn on each tile of a block, while the tile is in cache.
template <class Worker, class First, class... Rest>
KARI_INLINE void run_block(Worker worker, int block, const First& first, const Rest&... rest) {
  if (block >= first.order.blocks) return;
  const Range tiles = first.order.block(block);
  const auto run = [&](const auto&... operations) {
    KARI_ROLLED
    for (Index index = tiles.first; index < tiles.last; ++index) {
      (operations(worker, Tile{index, block, tiles.first}), ...);
    }
  };
  share(worker, run, first, rest...);
}

}  // namespace kari::detail
