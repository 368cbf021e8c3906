#pragma once

#include "kari/device/worker.hpp"

// The r×r algebra of one field. Routines take a worker, own nothing and launch nothing.
namespace kari::detail {

/// Columns are filled up with zeros to whole registers, so that no loop has a remainder.
KARI_INLINE constexpr int padded(int rows) {
  return divide_up(larger(rows, 1), register_width) * register_width;
}

/// The leading rows of a Block.
class SmallMatrix {
 public:
  KARI_INLINE SmallMatrix(Block values, int rows) : values_(values), rows_(rows) {}
  KARI_INLINE SmallMatrix() {}  // NOLINT(modernize-use-equals-default): see Block

  KARI_INLINE int rows() const { return static_cast<int>(rows_); }
  KARI_INLINE int cols() const { return width(values_); }
  KARI_INLINE int stride() const { return static_cast<int>(detail::stride(values_)); }
  KARI_INLINE double entries() const { return 1.0 * rows() * cols(); }
  KARI_INLINE Block values() const { return values_; }
  KARI_INLINE double* data() const { return values_.data(); }
  KARI_INLINE double& operator()(int i, int j = 0) const { return values_(i, j); }
  KARI_INLINE SmallMatrix columns(int first, int count) const {
    return {detail::columns(values_, first, count), rows()};
  }

  /// Whether both are one run of memory, in the same order.
  KARI_INLINE bool is_laid_out_as(SmallMatrix other) const {
    return rows() > 0 && rows() == other.rows() && cols() <= other.cols() &&
           stride() == padded(rows()) && stride() == other.stride();
  }

 private:
  Block values_;
  Index rows_ = 0;  // as an int it would leave padding, which nvcc passes byte by byte
};

/// Hands out matrices with undefined contents. It is passed by value, so that what a routine takes
/// is free again when it returns.
class Arena {
 public:
  KARI_INLINE explicit Arena(Block memory) : next_(memory.data()), left_(memory.size()) {}

  KARI_INLINE SmallMatrix take(int rows, int cols = 1) {
    const Index size = Index{padded(rows)} * cols;
    if (size > left_) Kokkos::abort("kari: a small matrix does not fit its arena");
    const Block values(next_, padded(rows), cols);
    next_ += size;
    left_ -= size;
    return {values, rows};
  }

 private:
  double* next_;
  Index left_;
};

/// How many of a worker's Lanes cover a column.
template <class Worker>
KARI_INLINE int packs(Worker /*worker*/, SmallMatrix a) {
  return divide_up(a.rows(), Worker::Lanes::width);
}

/// body(i, j) for the first row i of each pack of each column j.
template <class Worker, class Body>
KARI_INLINE void each_pack(Worker worker, SmallMatrix a, const Body& body) {
  worker.each(packs(worker, a), a.cols(), [&](int i, int j) { body(i * Worker::Lanes::width, j); });
}

/// body(Rows(), i) for blocks of rows from i on. A thread takes several registers, whose sums hide
/// each other's latency; a member of a team takes one row.
template <class Worker, class Body>
KARI_INLINE void each_row_block(Worker worker, int rows, const Body& body) {
  if constexpr (is_team<Worker>) {
    worker.each(rows, [&](int i) { body(OneLane(), i); });
  } else {
    constexpr int most = 6;
    for (int i = 0, left = divide_up(rows, register_width), count = 0; left > 0; left -= count) {
      count = left > 2 * most ? most : left > most ? (left + 1) / 2 : left;
      with_constant<most>(count, [&](auto n) { body(Pack<Register, decltype(n)::value>(), i); });
      i += count * register_width;
    }
  }
}

/// a(i, j) = entry(i, j), which may read a(i, j) itself.
template <class Worker, class Entry>
KARI_INLINE void fill(Worker worker, SmallMatrix a, const Entry& entry) {
  worker.each(packs(worker, a) * Worker::Lanes::width, a.cols(),
              [&](int i, int j) { a(i, j) = i < a.rows() ? entry(i, j) : 0.0; });
}

}  // namespace kari::detail
