#pragma once

#include "kari/kernels/dense/gram_blocks.hpp"
#include "kari/kernels/dense/gram_patches.hpp"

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

  KARI_ROUTINE void operator()(SimdWorker worker, Tile tile) const {
    if (y_.count() == 0) return;
    double* out = open_partial_sums(worker, partial_sums(), tile);
    const Joined none = {};
    TileGram gram(order, tile, x_, bordered_ ? none : y_);
    for (int j = 0; j < y_.count(); ++j) {
      gram.push(y_.at(gram.start(), j), wanted_rows(j + 1), out + j * padded(x_.count()));
      if (gram.queued() == TileGram::most_queued || j + 1 == y_.count()) gram.flush();
    }
  }

  KARI_ROUTINE void operator()(TeamWorker worker, Tile tile) const {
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
              [&](int i) {
                return i < x_.count() ? x_.at(start, i) : y_.at(start, i - x_.count());
              },
              [&](int j) { return y_.at(start, j); });
          Patch<> patch(worker, part.rows, part.cols);
          // The next line of x is on its way while this one is used.
          PerMember<StagedLine> left;
          worker.members([&](int t) { left[t].load(t, scratch.columns, staged, 0); });
          KARI_ROLLED
          for (int line = 0; line < depth; ++line) {
            worker.members([&](int t) {
              left[t].store(t, staged, scratch.x());
              if (shared < 0) {
                left[t].load(t, scratch.columns + TeamScratch::side, part.cols, line);
                left[t].store(t, part.cols, scratch.y());
              }
              if (line + 1 < depth) left[t].load(t, scratch.columns, staged, line + 1);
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
