#pragma once

#include "kari/small/factorizations.hpp"
#include "kari/step/kept/border.hpp"
#include "kari/step/state/stopping.hpp"

// K3 of a kept basis. With w = dt aₗₗ for each stage l, the tables give
//
//     E = Yᵀ (I - U Uᵀ) [w D U Sₗ for each stage] / ‖S‖ = Ωᵀ Z / √8
//
// without a pass over N. Z is the estimate of the error, and the mean of ‖E‖² is ‖Z‖².
namespace kari::detail {

KARI_INLINE SmallMatrix error_sketch(AxisWork axis) {
  return leading_matrix(axis.memory().estimate.sketches, axis.scratch_slot, TableLayout::probes,
                        axis.work.tableau.stages * unfolded_width(axis));
}

KARI_INLINE bool can_grow(AxisWork axis) {
  return is_usable(axis.progress.scale) && axis.own.size > 0 && axis.own.size < axis.order().n;
}

/// 1 + |dt aₛₛ D̂ⱼⱼ|
KARI_INLINE double stiffness(AxisWork axis, int j) {
  const int last = axis.work.tableau.last();
  return 1 + math::fabs(axis.pencil(last).weight * axis.reduced_of(last)(j, j));
}

/// The stopping test. A field that fails it on stale probes gets new ones, but only before its
/// basis grows: an attempt that is repeated in wider Views must find the same.
class TestSketch {
 public:
  static constexpr const char* label = "kari::estimate::test_sketch";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    if (!progress.iterating()) return;
    double sum = 0;
    unsigned stale = 0;
    KARI_ROLLED
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      if (!can_grow(axis)) continue;
      const int size = axis.own.size;
      const double softer = most_of(worker, size, [&](int j) { return 1 / stiffening(axis, j); }),
                   stiffer = most_of(worker, size, [&](int j) { return stiffening(axis, j); });
      sum += squares(worker, sketch(worker, axis), larger(1.0, softer));
      if (larger(softer, stiffer) > 2) stale |= 1U << index;
    }
    worker.once([&] {
      const double estimate = progress.report.estimate = math::sqrt(sum);
      if (!is_finite(estimate)) return conclude(field, Failure::overflow);
      if (estimate <= field.allowed_error()) return conclude(field, Status());
      for (int index = 0; index < field.axes() && progress.report.iterations == 0; ++index) {
        if ((stale >> index & 1U) != 0) progress.axes[index].probed = 0;
      }
    });
  }

 private:
  /// Of the step's pencil against the probes', in one column.
  KARI_INLINE static double stiffening(AxisWork axis, int j) {
    const Tables tables = axis.tables();
    const double then = sum_of(SimdWorker(), tables.layout.pieces, [&](int k) {
      return tables.reference(k) * tables.projected(k)(j, j);
    });
    return stiffness(axis, j) / (1 + math::fabs(then));
  }

  template <class Worker>
  KARI_ROUTINE static SmallMatrix sketch(Worker worker, AxisWork axis) {
    const Tables tables = axis.tables();
    const int across = unfolded_width(axis);
    Arena arena = axis.own_arena();
    const SmallMatrix E = error_sketch(axis), YU = transposed(worker, plain(tables), arena),
                      images = arena.take(tables.size, TableLayout::probes),
                      M = arena.take(TableLayout::probes, tables.size);
    KARI_ROLLED
    for (int k = 0; k < axis.work.tableau.stages; ++k) {
      if (const int own = axis.table().of_stage(k); own == k) {
        // M = Yᵀ D U - (Yᵀ U) D̂
        sum_pieces(worker, axis, own, images, [&](int piece) { return tables.probed(piece); });
        transpose(worker, M, 1, images);
        multiply(worker, M, YU, axis.reduced(own), Right::plain, -1, true);
      }
      multiply(worker, E.columns(k * across, across), M, axis.core(k).values,
               axis.index == 0 ? Right::plain : Right::transposed,
               axis.pencil(k).weight / axis.progress.scale);
    }
    return E;
  }

  KARI_INLINE static SmallMatrix plain(const Tables& tables) {
    return tables.probed(tables.layout.pieces);
  }
};

/// Plans only those columns of Z that the sketch finds dominant: Z Q, where Q spans the rows of E.
struct PlanSketchedColumns {
  static constexpr const char* label = "kari::estimate::plan_columns";

  /// Those columns may hold only a part of Z, so they count for more.
  static constexpr double margin = 3;

  static constexpr Index arena_entries(const Bounds& most) {
    return (2 * most.stages + 4) * most.square();
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!axis.progress.iterating()) return;
    const int count = can_grow(axis) ? plan(worker, axis) : 0;
    worker.once([&] {
      axis.own.shifts = Shifts::single(axis.pencil(axis.work.tableau.last()), count);
      axis.own.residual = axis.own.error = {ColumnRange::Of::scratch, 0, count};
    });
  }

 private:
  template <class Worker>
  KARI_ROUTINE static int plan(Worker worker, AxisWork axis) {
    constexpr int most = TableLayout::probes;
    const int size = axis.own.size, across = unfolded_width(axis);
    Arena arena = axis.own_arena();
    const SmallMatrix E = error_sketch(axis), Q = arena.take(E.cols(), most),
                      L = arena.take(most, most);
    const int count = pivoted_lq(worker, E, 0.1 * axis.tolerances().growth, L, Q, arena);
    if (count == 0) return 0;
    const SmallMatrix S = residual_S(axis, axis.table().own() * count), P = residual_P(axis, count),
                      core = arena.take(size, across), directions = arena.take(across, count);
    clear(worker, S);
    KARI_ROLLED
    for (int k = 0; k < axis.work.tableau.stages; ++k) {
      unfold(worker, axis, core, margin * axis.pencil(k).weight / axis.progress.scale, k);
      fill(worker, directions, [&](int i, int j) { return Q(k * across + i, j); });
      multiply(worker, S.columns(axis.table().of_stage(k) * count, count), core, directions,
               Right::plain, 1, true);
    }
    KARI_ROLLED
    for (int own = 0; own < axis.table().own(); ++own) {
      multiply(worker, P, axis.reduced(own), S.columns(own * count, count), Right::plain, -1,
               own > 0);
    }
    return count;
  }
};

/// R = Σₗ (I - U Uᵀ) Dₗ U Sₗ, from that plan.
struct SummedResidualOf {
  using Form = Residual;

  Basis U;
  Columns R;

  KARI_INLINE bool applies(AxisWork axis) const { return R.in_use(axis); }

  KARI_INLINE Residual operator()(AxisWork axis) const {
    const Block out = R(axis);
    return {axis.order(),
            U(axis),
            axis.own_operators(),
            residual_P(axis, width(out)),
            residual_S(axis, axis.table().own() * width(out)),
            {},
            out,
            true};
  }
};

}  // namespace kari::detail
