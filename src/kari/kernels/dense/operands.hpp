#pragma once

#include "kari/kernels/common/operands.hpp"

// The dense operations on panels, each a tile at a time.
namespace kari::detail {

/// y = base + x.head head + x.tail tail. The columns of x and y may overlap only with `via`.
struct Combine {
  RowOrder order;
  Joined x;
  SmallMatrix head;
  SmallMatrix tail;
  Block y;
  bool triangular = false;  // `tail` is square, with zeros below its diagonal
  Block base = {};
  Block via = {};  // as wide as y; a few rows of it hold results until their inputs are spent

  /// y = x C
  KARI_INLINE static Combine product(const RowOrder& order, Block x, SmallMatrix C, Block y) {
    return {order, {x}, C, {}, y};
  }
  /// This, with a base to add to. That may be y.
  KARI_INLINE Combine plus(Block addend) const {
    return {order, x, head, tail, y, triangular, addend, via};
  }
  /// This, where y overlaps x.
  KARI_INLINE Combine through(Block buffer) const {
    return {order, x, head, tail, y, triangular, base, buffer};
  }

  KARI_INLINE Cost cost() const {
    const double terms =
        head.entries() + (triangular ? (tail.entries() + tail.cols()) / 2 : tail.entries());
    return Cost::of_rows(order.n, 2 * terms, x.count() + width(base) + width(y));
  }

  KARI_TUNED void operator()(SimdWorker worker, Tile tile) const;
  KARI_TUNED void operator()(TeamWorker worker, Tile tile) const;
};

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
  KARI_INLINE SmallMatrix result() const {
    return {Block(sums_.data(), padded(x_.count()), y_.count()), x_.count()};
  }

  KARI_INLINE Cost cost() const {
    const double cols = y_.count(), skipped = bordered_ ? cols * (cols - 1) / 2 : 0;
    return Cost::of_rows(order.n, 2 * (x_.count() * cols - skipped),
                         x_.count() + (bordered_ ? 0 : cols));
  }

  KARI_TUNED void operator()(SimdWorker worker, Tile tile) const;
  KARI_TUNED void operator()(TeamWorker worker, Tile tile) const;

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

/// The squared length of each column.
struct Squares {
  RowOrder order;
  Block x;
  Block sums;  // a column for each block

  KARI_INLINE PartialSums partial_sums() const { return {sums, width(x), order.blocks}; }
  KARI_INLINE Cost cost() const { return Cost::of_rows(order.n, 2 * width(x), width(x)); }
  KARI_INLINE double result(int j) const { return sums(j, 0); }

  KARI_TUNED void operator()(SimdWorker worker, Tile tile) const;
  KARI_TUNED void operator()(TeamWorker worker, Tile tile) const;

 private:
  KARI_INLINE void add(Tile tile, int j, double sum) const {
    double& partial = sums(j, tile.block);
    partial = tile.opens_block() ? sum : partial + sum;
  }
};

/// y = x
struct Copy {
  RowOrder order;
  Joined x;
  Block y;

  template <class Worker>
  KARI_TUNED void operator()(Worker worker, Tile tile) const;
};

/// 64 bits, as a fixed function of three numbers that looks random. It mixes as SplitMix64 does.
constexpr std::uint64_t coins(Index a, int b, int c) {
  constexpr std::uint64_t golden = 0x9E3779B97F4A7C15;
  std::uint64_t z = (static_cast<std::uint64_t>(a) << 24 ^ static_cast<std::uint64_t>(b) << 12 ^
                     static_cast<std::uint64_t>(c)) *
                        golden +
                    golden;
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
  return (z ^ z >> 27) * 0x94D049BB133111EB;
}

/// +1 or -1, by the first of those.
constexpr double coin(Index a, int b, int c) { return coins(a, b, c) >> 63 == 0 ? 1 : -1; }

/// Fills a few columns y with such signs, times a height.
struct Noise {
  RowOrder order;
  double height;
  int seed;
  Block y;

  KARI_INLINE Cost cost() const { return Cost::of_rows(order.n, 0, width(y)); }

  template <class Worker>
  KARI_TUNED void operator()(Worker worker, Tile tile) const;
};

}  // namespace kari::detail
