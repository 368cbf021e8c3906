#pragma once

#include "kari/kernels/dense/operands.hpp"
#include "kari/small/factorizations.hpp"
#include "kari/step/finish/lomac.hpp"
#include "kari/step/state/handovers.hpp"

namespace kari::detail {

/// Uᵀ [weights, modes]
struct ProjectConstraints {
  static constexpr const char* label = "kari::conserve::project";

  KARI_INLINE static bool applies(AxisWork axis) { return axis.progress.solved(); }

  KARI_INLINE Gram operator()(AxisWork axis) const {
    return Gram::of(axis.order(), axis.basis(), {axis.weights(), axis.modes()},
                    axis.partial_sums());
  }
};

/// K5. Working in the span of the singular vectors and the modes keeps the last SVD small, and
/// keeps its rounding errors out of directions that the truncation has dropped.
class Conserve {
 public:
  static constexpr const char* label = "kari::conserve::correct";

  /// A frame for each axis, and a square for its thin matrices; the field and its change; and then
  /// a transform or an SVD with its vectors.
  static constexpr Index arena_entries(const Bounds& most) {
    return (2 * most.axes + 1) * most.square() + 2 * most.core() +
           larger(most.transform(), 6 * most.square());
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    if (!progress.solved()) return;
    Arena arena = field.arena();
    Frames frames;
    PerAxis<int> ranks;
    KARI_ROLLED
    for (int index = 0; index < field.axes(); ++index) {
      widen(worker, field.axis(index), frames, arena);
      ranks.push_back(frames.vectors[index].cols());
    }
    const Core F = Core::take(arena, ranks);
    embed(worker, F, 1, field.result_core());
    correct(worker, field, frames, F, arena);
    if (!progress.solved()) return;
    if (field.axes() == 2) {
      ranks = diagonalize(worker, field, frames, F.values, arena);
    } else {
      assign(worker, field.result_core(ranks).values, 1, F.values);
      for (int index = 0; index < field.axes(); ++index) {
        assign(worker, result_vectors(field.axis(index), ranks[index]), 1, frames.vectors[index]);
      }
    }
    worker.once([&] { progress.set_ranks(ranks); });
  }

  /// Corrects a core that is in the coordinates of the whole bases.
  template <class Worker>
  KARI_INLINE static void in_bases(Worker worker, FieldWork field, const Core& F) {
    Arena arena = field.arena();
    Frames frames;
    KARI_ROLLED
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      frames.add(worker, ProjectConstraints()(axis).result(), width(axis.weights()), arena);
    }
    correct(worker, field, frames, F, arena);
  }

 private:
  struct Frames {
    PerAxis<SmallMatrix> vectors;
    PerAxis<SmallMatrix> weights;  // in the coordinates of those, as rows
    PerAxis<SmallMatrix> modes;    // likewise, as columns

    /// From an axis's [weights, modes].
    template <class Worker>
    KARI_INLINE void add(Worker worker, SmallMatrix both, int count, Arena& arena) {
      weights.push_back(transposed(worker, both.columns(0, count), arena));
      modes.push_back(both.columns(count, both.cols() - count));
    }
  };

  template <class Worker>
  KARI_INLINE static void correct(Worker worker, FieldWork field, const Frames& frames,
                                  const Core& F, Arena arena) {
    Progress& progress = field.progress;
    const Core change = Core::take(arena, F.ranks);
    double relative = 0;
    // The rounding error of a large correction is itself worth correcting.
    for (int pass = 0; pass == 0 || (pass == 1 && relative > 1e-3); ++pass) {
      find_change(worker, field, frames, F, change, arena);
      if (!progress.solved()) return;
      add(worker, F.values, 1, change.values);
      const double size = norm(worker, F.values);
      if (!is_finite(size)) return worker.once([&] { progress.fail(Failure::bad_field); });
      if (pass == 0 && size > 0) relative = norm(worker, change.values) / size;
    }
    worker.once([&] { progress.report.correction = relative; });
  }

  template <class Worker>
  KARI_ROUTINE static void widen(Worker worker, AxisWork axis, Frames& frames, Arena& arena) {
    const int size = axis.own.size, rank = axis.own.rank, count = width(axis.weights());
    const SmallMatrix both = ProjectConstraints()(axis).result(),
                      modes = both.columns(count, both.cols() - count);
    const SmallMatrix vectors = arena.take(size, size), rows = transposed(worker, modes, arena);
    assign(worker, vectors.columns(0, rank), 1, result_vectors(axis, rank));
    const int kept = extend_frame(worker, vectors, rank, rows, 1e-10 * norm(worker, modes), arena);
    const SmallMatrix framed = arena.take(kept, both.cols());
    inner(worker, framed, vectors, both);
    frames.vectors.push_back(vectors.columns(0, kept));
    frames.add(worker, framed, count, arena);
  }

  template <class Worker>
  KARI_ROUTINE static void find_change(Worker worker, FieldWork field, const Frames& frames,
                                       const Core& F, const Core& change, Arena arena) {
    PerAxis<int> counts;
    PerAxis<SmallMatrix> responses;
    KARI_ROLLED
    for (int axis = 0; axis < field.axes(); ++axis) {
      counts.push_back(frames.modes[axis].cols());
      responses.push_back(arena.take(counts[axis], counts[axis]));
      multiply(worker, responses[axis], frames.weights[axis], frames.modes[axis]);
    }
    const Core weighed = Core::take(arena, counts), mix = Core::take(arena, counts);
    transform(worker, weighed, frames.weights, F, arena);
    clear(worker, mix.values);
    worker.once([&] {
      const MomentTerms& moments = field.work.equation.moments;
      MomentValues lack =
          moments.from([&](const MomentTerms::Columns& c) { return weighed(c[0], c[1], c[2]); });
      for (int m = 0; m < moments.moments; ++m) {
        lack[m] = field.progress.targets[m] / field.progress.unit - lack[m];
      }
      if (!find_mix(moments, responses, lack)) return field.progress.fail(Failure::coarse_grid);
      for (int t = 0; t < moments.count; ++t) {
        const MomentTerms::Columns& c = moments.terms[t].columns;
        if (moments.terms[t].is_mode) mix(c[0], c[1], c[2]) += lack[moments.terms[t].moment];
      }
    });
    transform(worker, change, frames.modes, mix, arena);
  }

  /// A field of two axes is stored as its SVD.
  template <class Worker>
  KARI_INLINE static PerAxis<int> diagonalize(Worker worker, FieldWork field, const Frames& frames,
                                              SmallMatrix F, Arena arena) {
    const SmallMatrix U = arena.take(F.rows(), F.rows()), V = arena.take(F.cols(), F.cols());
    const int rank = truncated_svd(worker, F, epsilon, U,
                                   field.result_core({F.rows(), F.rows()}).values, V, arena);
    multiply(worker, result_vectors(field.axis(0), rank), frames.vectors[0], U.columns(0, rank));
    multiply(worker, result_vectors(field.axis(1), rank), frames.vectors[1], V.columns(0, rank));
    return {rank, rank};
  }
};

}  // namespace kari::detail
