#pragma once

#include "kari/kernels/dense/gram_blocks.hpp"

namespace kari::detail {

/// xᵀ y
class Gram {
 public:
  /// `sums` has a column for each block of rows.
  KARI_INLINE static Gram of(const RowOrder& order, Block x, const Joined& y, Block sums) {
    return {order, {x}, y, sums, false};
  }
  /// [Q Z]ᵀ Z, with ZᵀZ only on and above its diagonal. Z is the tail of `both`.
  KARI_INLINE static Gram bordered(const RowOrder& order, const Joined& both, Block sums) {
    return {order, both, {{}, both.tail, both.picks}, sums, true};
  }

  KARI_INLINE PartialSums partial_sums() const {
    return {sums_, padded(x_.count()) * y_.count(), order.blocks};
  }
  /// Once those are added up.
  KARI_INLINE Small result() const {
    return {Block(sums_.data(), padded(x_.count()), y_.count()), x_.count()};
  }

  KARI_INLINE Cost cost() const {
    const double cols = y_.count(), skipped = bordered_ ? cols * (cols - 1) / 2 : 0;
    return Cost::of_rows(order.n, 2 * (x_.count() * cols - skipped),
                         x_.count() + (bordered_ ? 0 : cols));
  }

  KARI_ROUTINE void operator()(SimdWorker worker, const Tile& tile) const {
    if (y_.count() == 0) return;
    double* out = open_partial_sums(worker, partial_sums(), tile);
    const Joined none = {};
    TileGram gram(order, tile, x_, bordered_ ? none : y_);
    for (int j = 0; j < y_.count(); ++j) {
      gram.push(y_.at(gram.start(), j), wanted_rows(j + 1), out + j * padded(x_.count()));
      if (gram.queued() == TileGram::most_queued || j + 1 == y_.count()) gram.flush();
    }
  }

  KARI_ROUTINE void operator()(TeamWorker worker, const Tile& tile) const {
    if (y_.count() == 0) return;
    double* out = open_partial_sums(worker, partial_sums(), tile);
    const auto row_of_y = [&](int line, int lane) {
      const Index p = tile.index * order.tile_size() + line * team_lanes + lane;
      return [this, p](int j) { return *y_.at(p, j); };
    };
    GramPatch::cover(
        y_.count(), [&](int end) { return wanted_rows(end); },
        [&](GramPatch patch) { add_patch(worker, order, tile.index, x_, row_of_y, patch, out); });
  }

  RowOrder order;

 private:
  KARI_INLINE Gram(const RowOrder& rows, const Joined& x, const Joined& y, Block sums,
                   bool bordered)
      : order(rows), x_(x), y_(y), sums_(sums), bordered_(bordered) {}

  KARI_INLINE int wanted_rows(int end) const {
    return bordered_ ? x_.count() - y_.count() + end : x_.count();
  }

  Joined x_;
  Joined y_;
  Block sums_;
  bool bordered_;
};

}  // namespace kari::detail
