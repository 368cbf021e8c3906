#pragma once

#include "kari/small/factorizations.hpp"
#include "kari/step/state/handovers.hpp"

// From the last stage's core to the new field. Until it is stored, all of it is in the bases'
// coordinates.
namespace kari::detail {

/// K4: S ≈ Û Σ V̂ᵀ, without the singular values up to the threshold times the largest.
struct Truncate {
  static constexpr const char* label = "kari::truncate::svd";

  /// A map for each axis, and one SVD with its results.
  static constexpr Index arena_entries(const Bounds& most) {
    return (most.axes + 2) * most.square() +
           larger(most.unfolding() + most.truncated_svd(), most.transform());
  }

  bool to_rounding = false;  // in place of the settings' threshold

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    worker.once([&] { progress.collect(); });
    if (!progress.solved()) return;
    const Core S = field.core(field.work.tableau.last());
    if (!is_finite(norm(worker, S.values) * progress.unit)) {
      return worker.once([&] { progress.fail(Failure::bad_field); });
    }
    const double threshold = field.attainable(to_rounding ? 2 * epsilon : field.truncation(),
                                              field.work.asked.truncation);
    const PerAxis<int> ranks = field.axes() == 2 ? by_svd(worker, field, S, threshold)
                                                 : by_axes(worker, field, S, threshold);
    worker.once([&] { progress.set_ranks(ranks); });
  }

 private:
  template <class Worker>
  KARI_INLINE static PerAxis<int> by_svd(Worker worker, FieldWork field, const Core& core,
                                         double threshold) {
    const AxisWork first = field.axis(0), second = field.axis(1);
    Arena arena = field.arena();
    const SmallMatrix S = arena.take(first.own.size, second.own.size);
    assign(worker, S, 1, core.values);
    const int rank = truncated_svd(worker, S, threshold, result_vectors(first, S.rows()),
                                   field.result_core({S.rows(), S.rows()}).values,
                                   result_vectors(second, S.cols()), arena);
    return {rank, rank};
  }

  /// The higher-order SVD: each axis keeps the dominant singular vectors of its unfolding.
  template <class Worker>
  KARI_ROUTINE static PerAxis<int> by_axes(Worker worker, FieldWork field, const Core& S,
                                           double threshold) {
    if (S.empty()) return PerAxis<int>::filled(field.axes());
    const int last = field.work.tableau.last();
    Arena arena = field.arena();
    PerAxis<int> ranks;
    PerAxis<SmallMatrix> maps;
    KARI_ROLLED
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      const int n = axis.own.projected;
      const SmallMatrix map = arena.take(n, n);
      Arena own = arena;
      const SmallMatrix U = own.take(n, n), values = own.take(n),
                        V = own.take(unfolded_width(axis), n);
      const int rank =
          truncated_svd(worker, compact_unfolding(axis, last), threshold, U, values, V, own);
      assign(worker, result_vectors(axis, rank), 1, U);
      ranks.push_back(rank);
      maps.push_back({map.values(), rank});
      field.progress.solver == ReducedSolver::schur
          ? inner(worker, maps[index], U, schur_vectors(axis, last))
          : transpose(worker, maps[index], 1, U);
    }
    transform(worker, field.result_core(ranks), maps, S, arena);
    return ranks;
  }
};

/// The stages trace where the field is heading, so the next step needs their directions too.
struct KeepSpares {
  static constexpr const char* label = "kari::truncate::spares";

  /// The stages' cores, their transposes, and as much again to factor those.
  static constexpr Index arena_entries(const Bounds& most) {
    return 3 * most.stages * most.unfolding() + most.square();
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    const Progress& progress = axis.progress;
    if (!progress.solved() || !is_usable(progress.scale) || axis.work.tableau.steady) return;
    const int size = axis.own.size, across = unfolded_width(axis),
              stages = axis.work.tableau.stages;
    Arena arena = axis.own_arena();
    const SmallMatrix cores = arena.take(size, stages * across),
                      visited = arena.take(cores.cols(), size);
    for (int k = 0; k < stages; ++k) unfold(worker, axis, cores.columns(k * across, across), 1, k);
    transpose(worker, visited, 1 / progress.scale, cores);
    const int kept = extend_frame(worker, result_vectors(axis, size), axis.own.rank, visited,
                                  axis.tolerances().spare, arena);
    worker.once([&] { axis.own.kept = kept; });
  }
};

}  // namespace kari::detail
