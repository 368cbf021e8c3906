#pragma once

#include "kari/small/core.hpp"

namespace kari::detail {

/// Restarted GMRES on a core. It is preconditioned from the left, so what it minimises is close to
/// the error. A system offers apply(worker, to, from, slack) and precondition(worker, core), where
/// `slack` is the error that the product may have, relative to `from`.
class Gmres {
 public:
  /// The memory that a core of at most so many entries needs.
  static constexpr Index memory_for(Index entries) {
    return larger(budget, (least_cycle + 1) * entries) +
           Index{longest_cycle + 16} * (longest_cycle + 16);
  }

  KARI_INLINE Gmres(const PerAxis<int>& ranks, Arena memory, Arena& arena)
      : work_(Core::take(arena, ranks)), direction_(Core::take(arena, ranks)) {
    const int size = work_.values.rows() * work_.values.cols();
    const auto affordable = static_cast<int>(budget / padded(size)) - 1;
    cycle_ = smaller(size, larger(least_cycle, smaller(longest_cycle, affordable)));
    basis_ = memory.take(size, cycle_ + 1);
    triangle_ = memory.take(cycle_ + 1, cycle_);
    table_ = memory.take(cycle_ + 1, column_count);
  }

  /// Of all its solves.
  KARI_INLINE int iterations() const { return iterations_; }

  /// X holds a guess. Returns whether the error fell to that share of the solution. It gives up
  /// as soon as its pace shows that it would need more iterations than `most`.
  template <class Worker, class System>
  KARI_ROUTINE bool solve(Worker worker, const System& system, const Core& X, const Core& B,
                          double tolerance, int most) {
    assign(worker, work_.values, 1, B.values);
    system.precondition(worker, work_);
    const double goal = tolerance * norm(worker, work_.values);
    if (goal == 0) clear(worker, X.values);
    for (int cycles = divide_up(most, cycle_); cycles-- > 0;) {
      system.apply(worker, work_, X, 0);
      add(worker, work_.values, -1, B.values);
      system.precondition(worker, work_);
      const double size = norm(worker, work_.values);
      if (!(size > goal) || size == infinity) return size <= goal && is_finite(size);
      const double left = cycle(worker, system, X, size, goal);
      if (left <= goal) return true;
      if (worker.may_stop()) return false;
      if (!(left * math::pow(left / size, 1.0 * cycles) <= goal)) return false;
    }
    return false;
  }

 private:
  static constexpr Index budget = 1 << 19;
  static constexpr int least_cycle = 60;
  static constexpr int longest_cycle = 300;
  enum Column { cosine, sine, residual, overlap, column_count };

  /// From the negated residual, of that size. Returns the size of the new one.
  template <class Worker, class System>
  KARI_INLINE double cycle(Worker worker, const System& system, const Core& X, double size,
                           double goal) {
    pack(worker, basis_.columns(0, 1), -1 / size);
    worker.once([&] { table_(0, residual) = size; });
    int count = 0;
    for (; count < cycle_ && size > goal && !worker.may_stop(); ++count, ++iterations_) {
      unpack(worker, basis_.columns(count, 1));
      system.apply(worker, work_, direction_, 0.1 * goal / size);
      system.precondition(worker, work_);
      pack(worker, basis_.columns(count + 1, 1), 1);
      orthonormalize(worker, count + 1);
      worker.once([&] { rotate(count); });
      size = math::fabs(table_(count + 1, residual));
    }
    const SmallMatrix amounts(table_.columns(residual, 1).values(), count),
        sum = basis_.columns(count, 1);
    worker.once([&] {
      for (int j = count - 1; j >= 0; --j) {
        amounts(j) /= triangle_(j, j);
        for (int i = 0; i < j; ++i) amounts(i) -= triangle_(i, j) * amounts(j);
      }
    });
    multiply(worker, sum, basis_.columns(0, count), amounts);
    unpack(worker, sum);
    add(worker, X.values, 1, direction_.values);
    return size;
  }

  /// Gram-Schmidt, twice, on column k. What it takes away becomes a column of the triangle.
  template <class Worker>
  KARI_ROUTINE void orthonormalize(Worker worker, int k) const {
    const SmallMatrix old = basis_.columns(0, k), w = basis_.columns(k, 1);
    const SmallMatrix sums(triangle_.columns(k - 1, 1).values(), k);
    const SmallMatrix again(table_.columns(overlap, 1).values(), k);
    KARI_ROLLED
    for (int pass = 0; pass < 2; ++pass) {
      const SmallMatrix& found = pass == 0 ? sums : again;
      count_work(worker, product_cost(found, w.rows()));
      worker.each(k, [&](int j) {
        found(j) = long_dot<typename Worker::Lanes>(&old(0, j), &w(0), w.rows());
      });
      multiply(worker, w, old, found, Right::plain, -1, true);
    }
    const double length = norm(worker, w);
    assign(worker, w, is_usable(length) ? 1 / length : 0, w);
    worker.once([&] {
      for (int j = 0; j < k; ++j) sums(j) += again(j);
      triangle_(k, k - 1) = length;
    });
  }

  /// With several sums, so that none waits for the last.
  template <class Lanes>
  KARI_INLINE static double long_dot(const double* x, const double* y, int count) {
    constexpr int ways = 4;
    Lanes sums[ways] = {};
    int i = 0;
    for (; i + ways * Lanes::width <= count; i += ways * Lanes::width) {
      KARI_UNROLL
      for (int k = 0; k < ways; ++k) {
        sums[k] += Lanes::load(x + i + k * Lanes::width) * Lanes::load(y + i + k * Lanes::width);
      }
    }
    for (; i < count; i += Lanes::width) sums[0] += Lanes::load(x + i) * Lanes::load(y + i);
    return ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum();
  }

  /// Givens's rotations keep the least-squares problem triangular.
  KARI_INLINE void rotate(int j) const {
    const auto turn = [&](int i, double& upper, double& lower) {
      const double c = table_(i, cosine), s = table_(i, sine), first = c * upper + s * lower;
      lower = c * lower - s * upper;
      upper = first;
    };
    for (int i = 0; i < j; ++i) turn(i, triangle_(i, j), triangle_(i + 1, j));
    const double length = math::sqrt(square(triangle_(j, j)) + square(triangle_(j + 1, j)));
    table_(j, cosine) = triangle_(j, j) / length;
    table_(j, sine) = triangle_(j + 1, j) / length;
    table_(j + 1, residual) = 0;
    triangle_(j, j) = length;
    turn(j, table_(j, residual), table_(j + 1, residual));
  }

  /// The basis holds cores without their padding.
  template <class Worker>
  KARI_ROUTINE void pack(Worker worker, SmallMatrix to, double factor) const {
    const SmallMatrix& from = work_.values;
    const int rows = from.rows();
    worker.each(to.stride() - to.rows(), [&](int i) { to(to.rows() + i) = 0; });
    worker.each(rows, from.cols(), [&](int i, int j) { to(i + j * rows) = factor * from(i, j); });
  }

  template <class Worker>
  KARI_ROUTINE void unpack(Worker worker, SmallMatrix from) const {
    const int rows = direction_.values.rows();
    fill(worker, direction_.values, [&](int i, int j) { return from(i + j * rows); });
  }

  Core work_;
  Core direction_;
  int cycle_;
  int iterations_ = 0;
  SmallMatrix basis_;
  SmallMatrix triangle_;
  SmallMatrix table_;
};

}  // namespace kari::detail
