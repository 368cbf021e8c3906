#pragma once

#include "kari/device/shuffles.hpp"
#include "kari/device/worker.hpp"

// The r×r algebra of one field. Routines take a worker, own nothing and launch nothing.
namespace kari::detail {

/// Columns are filled up with zeros to whole registers, so that no loop has a remainder.
KARI_INLINE constexpr int padded(int rows) {
  return divide_up(larger(rows, 1), register_width) * register_width;
}

/// The leading rows of a Block.
class Small {
 public:
  KARI_INLINE Small(Block values, int rows) : values_(values), rows_(rows) {}
  KARI_INLINE Small() {}  // NOLINT(modernize-use-equals-default): see Block

  KARI_INLINE int rows() const { return rows_; }
  KARI_INLINE int cols() const { return width(values_); }
  KARI_INLINE int stride() const { return static_cast<int>(detail::stride(values_)); }
  KARI_INLINE double entries() const { return 1.0 * rows() * cols(); }
  KARI_INLINE Block values() const { return values_; }
  KARI_INLINE double* data() const { return in_device_memory(values_.data()); }
  KARI_INLINE double& operator()(int i, int j = 0) const { return values_(i, j); }
  KARI_INLINE Small columns(int first, int count) const {
    return {detail::columns(values_, first, count), rows_};
  }

  /// Whether both are one run of memory, in the same order.
  KARI_INLINE bool is_laid_out_as(Small other) const {
    return rows_ > 0 && rows_ == other.rows_ && cols() <= other.cols() &&
           stride() == padded(rows_) && stride() == other.stride();
  }

 private:
  Block values_;
  int rows_ = 0;
};

/// Hands out matrices with undefined contents. It is passed by value, so that what a routine takes
/// is free again when it returns.
class Arena {
 public:
  KARI_INLINE explicit Arena(Block memory) : next_(memory.data()), left_(memory.size()) {}

  KARI_INLINE Small take(int rows, int cols = 1) {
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
KARI_INLINE int packs(Worker /*worker*/, Small a) {
  return divide_up(a.rows(), Worker::Lanes::width);
}

/// body(i, j) for the first row i of each pack of each column j.
template <class Worker, class Body>
KARI_INLINE void each_pack(Worker worker, Small a, const Body& body) {
  worker.each(packs(worker, a), a.cols(), [&](int i, int j) { body(i * Worker::Lanes::width, j); });
}

/// body(e) for the first entry of each pack, where the columns have no gaps between them.
template <class Worker, class Body>
KARI_INLINE void each_flat_pack(Worker worker, Small a, const Body& body) {
  constexpr int lanes = Worker::Lanes::width;
  worker.each(a.stride() / lanes * a.cols(), [&](int pack) { body(pack * lanes); });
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
KARI_INLINE void fill(Worker worker, Small a, const Entry& entry) {
  worker.each(packs(worker, a) * Worker::Lanes::width, a.cols(),
              [&](int i, int j) { a(i, j) = i < a.rows() ? entry(i, j) : 0.0; });
}

/// to = factor from, extended by zeros where `from` is the smaller.
template <class Worker>
KARI_ROUTINE void assign(Worker worker, Small to, double factor, Small from) {
  using Lanes = typename Worker::Lanes;
  count_work(worker, Cost::of(from.entries(), from.entries() + to.entries()));
  if (to.is_laid_out_as(from)) {
    return each_flat_pack(
        worker, to, [&](int e) { (factor * Lanes::load(from.data() + e)).store(to.data() + e); });
  }
  each_pack(worker, to, [&](int i, int j) {
    const bool inside = i < from.rows() && j < from.cols();
    (inside ? factor * Lanes::load(&from(i, j)) : Lanes(0.0)).store(&to(i, j));
  });
}

template <class Worker>
KARI_INLINE void clear(Worker worker, Small a) {
  assign(worker, a, 0, Small());
}

template <class Worker>
KARI_INLINE void set_identity(Worker worker, Small a) {
  fill(worker, a, [](int i, int j) { return i == j ? 1.0 : 0.0; });
}

/// to += factor from
template <class Worker>
KARI_ROUTINE void add(Worker worker, Small to, double factor, Small from) {
  using Lanes = typename Worker::Lanes;
  count_work(worker, Cost::of(2 * to.entries(), 2 * to.entries()));
  const auto sum = [&](double* y, const double* x) {
    (Lanes::load(y) + factor * Lanes::load(x)).store(y);
  };
  if (to.is_laid_out_as(from)) {
    return each_flat_pack(worker, to, [&](int e) { sum(to.data() + e, from.data() + e); });
  }
  each_pack(worker, to, [&](int i, int j) { sum(&to(i, j), &from(i, j)); });
}

template <class Worker>
KARI_ROUTINE void transpose(Worker worker, Small to, double factor, Small from) {
  count_work(worker, Cost::of(to.entries(), 2 * to.entries()));
  if constexpr (is_team<Worker>) {
    fill(worker, to, [&](int i, int j) { return factor * from(j, i); });
  } else {
    constexpr int n = register_width;
    worker.each(packs(worker, to), divide_up(to.cols(), n), [&](int down, int across) {
      const int i = down * n, j = across * n;
      OneRegister square[n];
      KARI_UNROLL
      for (int k = 0; k < n; ++k) {
        square[k] =
            i + k < to.rows() ? factor * OneRegister::load(&from(j, i + k)) : OneRegister(0.0);
      }
      transpose_lanes(square);
      KARI_UNROLL
      for (int k = 0; k < n; ++k) {
        if (j + k < to.cols()) square[k].store(&to(i, j + k));
      }
    });
  }
}

/// Of columns j of a and k of b, by one thread.
template <class Lanes>
KARI_INLINE double dot(Small a, int j, Small b, int k) {
  Lanes sum = 0.0;
  const double *x = &a(0, j), *y = &b(0, k);
  for (int i = 0; i < a.rows(); i += Lanes::width) sum += Lanes::load(x + i) * Lanes::load(y + i);
  return sum.sum();
}

/// The mean of the diagonal, by one thread.
KARI_INLINE double mean_diagonal(Small a) {
  return sum_of(SimdWorker(), a.rows(), [&](int i) { return a(i, i); }) / a.rows();
}

/// join(so far, entries) along each row, from zero.
template <class Lanes, class Join>
KARI_INLINE Lanes along_rows(Small a, int first_row, const Join& join) {
  Lanes result = 0.0;
  for (int j = 0; j < a.cols(); ++j) result = join(result, Lanes::load(&a(first_row, j)));
  return result;
}

/// along_rows() for all rows, where fold() merges the lanes of a block.
template <class Worker, class Join, class Fold, class Merge>
KARI_INLINE double over_rows(Worker worker, Small a, const Join& join, const Fold& fold,
                             const Merge& merge) {
  if constexpr (is_team<Worker>) {
    return worker.fold(
        a.rows(), [&](int i) { return along_rows<OneLane>(a, i, join)[0]; }, merge);
  } else {
    double result = 0;
    each_row_block(worker, a.rows(), [&](auto rows, int i) {
      result = merge(result, fold(along_rows<decltype(rows)>(a, i, join)));
    });
    return result;
  }
}

template <class Worker, class Join>
KARI_INLINE double sum_over_rows(Worker worker, Small a, const Join& join) {
  return over_rows(
      worker, a, join, [](auto rows) { return rows.sum(); },
      [](double x, double y) { return x + y; });
}

template <class Worker, class Join>
KARI_INLINE double most_over_rows(Worker worker, Small a, const Join& join) {
  return over_rows(
      worker, a, join, [](auto rows) { return rows.largest(); },
      [](double x, double y) { return larger(x, y); });
}

/// The sum of the squares of factor a.
template <class Worker>
KARI_ROUTINE double squares(Worker worker, Small a, double factor = 1) {
  count_work(worker, Cost::of(2 * a.entries(), a.entries()));
  return sum_over_rows(worker, a,
                       [&](auto sum, auto x) { return sum + (factor * x) * (factor * x); });
}

/// The largest sum of magnitudes in a row.
template <class Worker>
KARI_ROUTINE double row_norm(Worker worker, Small a) {
  count_work(worker, Cost::of(a.entries(), a.entries()));
  return most_over_rows(worker, a, [](auto sum, auto x) { return sum + magnitude(x); });
}

template <class Worker>
KARI_ROUTINE double largest_entry(Worker worker, Small a) {
  count_work(worker, Cost::of(0, a.entries()));
  return most_over_rows(
      worker, a, [](auto most, auto x) { return if_less(most, magnitude(x), magnitude(x), most); });
}

/// The Frobenius norm, safe from overflow and underflow. It is not finite if an entry is not.
template <class Worker>
KARI_ROUTINE double norm(Worker worker, Small a) {
  const double plain = squares(worker, a);
  if (!(plain < 1e-280 || plain == infinity)) return math::sqrt(plain);
  const double size = row_norm(worker, a);
  return is_usable(size) ? size * math::sqrt(squares(worker, a, 1 / size)) : size;
}

}  // namespace kari::detail
