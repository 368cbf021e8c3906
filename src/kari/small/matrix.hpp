#pragma once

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
  KARI_INLINE double& operator()(int i, int j = 0) const { return values_(i, j); }
  KARI_INLINE Small columns(int first, int count) const {
    return {detail::columns(values_, first, count), rows_};
  }

 private:
  Block values_;
  int rows_ = 0;
};

/// Hands out matrices with undefined contents. It is passed by value, so that what a routine takes
/// is free again when it returns.
class Arena {
 public:
  KARI_INLINE explicit Arena(Block memory)
      : next_(memory.data()), left_(memory.size()) {}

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
  each_pack(worker, to, [&](int i, int j) {
    (Lanes::load(&to(i, j)) + factor * Lanes::load(&from(i, j))).store(&to(i, j));
  });
}

template <class Worker>
KARI_ROUTINE void transpose(Worker worker, Small to, double factor,
                            Small from) {
  count_work(worker, Cost::of(to.entries(), 2 * to.entries()));
  fill(worker, to, [&](int i, int j) { return factor * from(j, i); });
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

/// The sum of the squares of factor a.
template <class Worker>
KARI_ROUTINE double squares(Worker worker, Small a, double factor = 1) {
  using Lanes = typename Worker::Lanes;
  count_work(worker, Cost::of(2 * a.entries(), a.entries()));
  const auto join = [&](Lanes sum, Lanes x) { return sum + (factor * x) * (factor * x); };
  return sum_of(worker, packs(worker, a),
                [&](int i) { return along_rows<Lanes>(a, i * Lanes::width, join).sum(); });
}

/// The largest sum of magnitudes in a row.
template <class Worker>
KARI_ROUTINE double row_norm(Worker worker, Small a) {
  using Lanes = typename Worker::Lanes;
  count_work(worker, Cost::of(a.entries(), a.entries()));
  const auto join = [](Lanes sum, Lanes x) { return sum + magnitude(x); };
  return most_of(worker, packs(worker, a),
                 [&](int i) { return along_rows<Lanes>(a, i * Lanes::width, join).largest(); });
}

template <class Worker>
KARI_ROUTINE double largest_entry(Worker worker, Small a) {
  using Lanes = typename Worker::Lanes;
  count_work(worker, Cost::of(0, a.entries()));
  const auto join = [](Lanes most, Lanes x) {
    return if_less(most, magnitude(x), magnitude(x), most);
  };
  return most_of(worker, packs(worker, a),
                 [&](int i) { return along_rows<Lanes>(a, i * Lanes::width, join).largest(); });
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
