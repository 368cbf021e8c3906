#pragma once

#include "kari/step/state/handovers.hpp"

namespace kari::detail {

/// Of a core's squared norm, the part that vector j of an axis carries. By one thread.
KARI_INLINE double carried_share(const Core& core, int axis, int j, double size) {
  return sum_of(SimdWorker(), core.fibres(axis),
                [&](int f) { return square(core.fibre(axis, f)[j * core.step(axis)] / size); });
}

/// An upper bound on GridFit::at_wall from the walls' rows alone: the largest row is no less than
/// the mean.
struct BoundWalls {
  static constexpr const char* label = "kari::measure::walls";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    const Core stored = field.stored();
    const double size = norm(worker, stored.values);
    GridFit fit;
    KARI_ROLLED
    for (int wall = 0; wall < 2 * field.axes(); ++wall) {
      const AxisWork axis = field.axis(wall / 2);
      if (wall % 2 == 0 && !field.work.equation.axes[axis.index].has_lower_wall) continue;
      const Index n = axis.order().n, p = axis.order().position(wall % 2 == 0 ? 0 : n - 1);
      const Block U = axis.basis();
      const double row = sum_of(worker, width(U), [&](int j) {
        return square(U(p, j)) * carried_share(stored, axis.index, j, size);
      });
      fit.at_wall[axis.index][wall % 2] = math::sqrt(static_cast<double>(n) * row);
    }
    worker.once([&] { field.work.measurements(field.progress.field).fit = fit; });
  }
};

/// Finds a stored field's GridFit from its factors, at a cost that does not grow with N. It reads
/// all rows of a short axis, and of a long one some runs of rows from wall to wall.
class InspectFit {
 public:
  static constexpr const char* label = "kari::measure::fit";

  /// One axis's rows with their sums; the sampled rows of each axis; the samples, and the steps
  /// there.
  static constexpr Index arena_entries(const Bounds& most) {
    const Index samples = padded(most_samples(static_cast<int>(most.axes))),
                side = larger(samples, most.r);
    return (most_rows + 4 * simd_lanes) * (most.r + 4) + most_turned * most.r +
           most.axes * samples * most.r + 3 * samples * side * (most.axes == 3 ? side : 1);
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    const Core stored = field.stored();
    const double size = norm(worker, stored.values);
    GridFit fit;
    if (is_usable(size)) {
      Arena arena = field.arena();
      PerAxis<SmallMatrix> samples;
      KARI_ROLLED
      for (int index = 0; index < field.axes(); ++index)
        samples.push_back(inspect_axis(worker, field.axis(index), size, fit, arena));
      fit.negative = negative_share(worker, stored, samples, size, arena);
    }
    worker.once([&] { field.work.measurements(field.progress.field).fit = fit; });
  }

 private:
  static constexpr int most_rows = 512;
  static constexpr int most_turned = 4 * most_rows;  // so many cost less to turn than to pick from
  static constexpr int run_length = 8;
  static constexpr int most_samples(int axes) { return axes == 2 ? 48 : 20; }

  /// Those rows of the field's singular vectors, times its singular values over its norm. Zeros
  /// follow them. A kept basis needs the SVD that measuring it has left.
  template <class Worker>
  KARI_INLINE static SmallMatrix weighed_rows(Worker worker, AxisWork axis, SmallMatrix positions,
                                              double size, Arena& arena) {
    const auto rows_of = [&](Block from, const auto& weight) {
      const SmallMatrix X = arena.take(positions.rows() + simd_lanes + 4, width(from));
      fill(worker, X, [&](int i, int j) {
        return i < positions.rows() ? weight(j) * from(static_cast<Index>(positions(i)), j) : 0;
      });
      return X;
    };
    const Block U = axis.basis();
    if (!axis.widths().keeps_basis()) {
      const SmallMatrix weights = arena.take(width(U));
      worker.each(width(U), [&](int j) {
        weights(j) = math::sqrt(carried_share(axis.stored(), axis.index, j, size));
      });
      return rows_of(U, weights);
    }
    const auto turned = [&](SmallMatrix rows) {
      const SmallMatrix product = arena.take(rows.rows(), axis.own.rank);
      multiply(worker, product, rows, result_vectors(axis, axis.own.rank), Right::plain, 1 / size);
      return product;
    };
    const auto one = [](int) { return 1.0; };
    const Index stored = axis.order().stored();
    if (stored > most_turned) return turned(rows_of(U, one));
    return rows_of(turned({U, static_cast<int>(stored)}).values(), one);
  }

  /// Returns some rows of the basis from where the field is, times their volumes.
  template <class Worker>
  KARI_ROUTINE static SmallMatrix inspect_axis(Worker worker, AxisWork axis, double size,
                                               GridFit& fit, Arena& kept) {
    using Lanes = typename Worker::Lanes;
    const RowOrder& order = axis.order();
    const Block U = axis.basis();
    const int rows = static_cast<int>(smaller<Index>(order.n, most_rows)),
              run = order.n > most_rows ? run_length : rows;
    const SmallMatrix samples = kept.take(smaller(rows, most_samples(axis.axes())), width(U));
    Arena arena = kept;
    const SmallMatrix positions = arena.take(rows), squares = arena.take(rows),
                      teeth = arena.take(rows);
    if (run == rows) {
      worker.each(static_cast<int>(order.chunks()), [&](int chunk) {
        order.each_row(chunk, [&](Index row, Index p) {
          if (row >= 0) positions(static_cast<int>(row)) = static_cast<double>(p);
        });
      });
    } else {
      worker.each(rows, [&](int i) {
        positions(i) = static_cast<double>(
            order.position(i / run * (order.n - run) / (rows / run - 1) + i % run));
      });
    }
    const auto position = [&](int i) { return static_cast<Index>(positions(i)); };
    const SmallMatrix X = weighed_rows(worker, axis, positions, size, arena);
    each_pack(worker, squares, [&](int i, int) {
      Lanes own = 0.0, rough = 0.0;
      for (int j = 0; j < X.cols(); ++j) {
        const auto x = [&](int k) { return Lanes::load(&X(i + k, j)); };
        const Lanes fourth = x(0) + x(4) - 4.0 * (x(1) + x(3)) + 6.0 * x(2);
        own += x(0) * x(0);
        rough += fourth * fourth;
      }
      own.store(&squares(i));
      rough.store(&teeth(i));
    });

    // The squares of all rows add up to 1, so the largest is no less than their mean.
    const auto n = static_cast<double>(order.n);
    const double peak = larger(1 / n, largest_entry(worker, squares));
    const bool has_lower = axis.work.equation.axes[axis.index].has_lower_wall;
    fit.at_wall[axis.index] = {has_lower ? math::sqrt(squares(0) / peak) : 0,
                               math::sqrt(squares(rows - 1) / peak)};
    const int inside = run - 4, runs = rows / run;
    if (inside > 0) {
      const double sum = sum_of(worker, runs, [&](int k) {
        return sum_of(SimdWorker(), inside, [&](int i) { return teeth(k * run + i); });
      });
      fit.at_grid_scale[axis.index] = math::sqrt(sum * (n - 4) / (runs * inside)) / 16;
    }

    const auto holds = [&](int i) { return squares(i) > 1e-10 * peak; };
    const int end =
        static_cast<int>(most_of(worker, rows, [&](int i) { return holds(i) ? i + 1 : 0; }));
    const int first = rows - static_cast<int>(most_of(
                                 worker, rows, [&](int i) { return holds(i) ? rows - i : 0; }));
    SmallMatrix taken(samples.values(), larger(0, smaller(samples.rows(), end - first)));
    const Block volumes = axis.weights();
    fill(worker, taken, [&](int k, int j) {
      const Index p = position(first + (2 * k + 1) * (end - first) / (2 * taken.rows()));
      return U(p, j) * (volumes(p, 0) / volumes(position(first), 0));
    });
    return taken;
  }

  template <class Worker>
  KARI_ROUTINE static double negative_share(Worker worker, const Core& stored,
                                            const PerAxis<SmallMatrix>& samples, double size,
                                            Arena arena) {
    PerAxis<int> counts;
    for (const SmallMatrix& own : samples) counts.push_back(own.rows());
    const Core F = Core::take(arena, counts);
    if (F.empty()) return 0;
    transform(worker, F, samples, stored, arena, 1 / size);
    return detail::negative_share(worker, F.values);
  }
};

}  // namespace kari::detail
