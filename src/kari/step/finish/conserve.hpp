#pragma once

#include "kari/small/svd.hpp"
#include "kari/step/finish/lomac.hpp"
#include "kari/step/schedule/calls.hpp"

namespace kari::detail {

/// Uᵀ [weights, modes]
struct ProjectConstraints {
  static constexpr const char* label = "kari::step::project_constraints";

  KARI_INLINE static bool applies(const AxisWork& axis) { return axis.progress.solved(); }

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    return {axis.order(), {axis.basis()}, {axis.weights(), axis.modes()}, axis.shares()};
  }
};

/// K5. Working in the span of the singular vectors and the modes keeps the last SVD small, and
/// keeps its rounding errors out of directions that the truncation has dropped.
class Conserve {
 public:
  static constexpr const char* label = "kari::step::conserve";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    Progress& progress = field.progress;
    if (!progress.solved()) return;
    Arena arena = field.arena();
    Frames frames;
    PerAxis<int> ranks;
    KARI_ROLLED
    for (int index = 0; index < field.axes(); ++index) {
      widen(crew, field.axis(index), frames, arena);
      ranks.push_back(frames.vectors[index].cols());
    }
    const Core F = Core::take(arena, ranks), change = Core::take(arena, ranks);
    embed(crew, F, 1, field.result_core());

    double relative = 0;
    // The rounding error of a large correction is itself worth correcting.
    for (int pass = 0; pass == 0 || (pass == 1 && relative > 1e-3); ++pass) {
      find_change(crew, field, frames, F, change, arena);
      if (!progress.solved()) return;
      add(crew, F.values, 1, change.values);
      const double size = norm(crew, F.values);
      if (!is_finite(size)) return crew.once([&] { progress.fail(Status::bad_field); });
      if (pass == 0 && size > 0) relative = norm(crew, change.values) / size;
    }
    if (field.axes() == 2) {
      ranks = diagonalize(crew, field, frames, F.values, arena);
    } else {
      assign(crew, field.result_core(ranks).values, 1, F.values);
      for (int index = 0; index < field.axes(); ++index) {
        assign(crew, field.axis(index).result(ranks[index]), 1, frames.vectors[index]);
      }
    }
    crew.once([&] {
      progress.report.correction = relative;
      progress.set_ranks(ranks);
    });
  }

 private:
  struct Frames {
    PerAxis<Small> vectors;
    PerAxis<Small> weights;  // in the coordinates of those, as rows
    PerAxis<Small> modes;    // likewise, as columns
  };

  template <class Crew>
  KARI_ROUTINE static void widen(const Crew& crew, const AxisWork& axis, Frames& frames,
                                 Arena& arena) {
    const int size = axis.own.size, rank = axis.own.rank, count = width(axis.weights());
    const Small both = ProjectConstraints()(axis).result(),
                modes = both.columns(count, both.cols() - count);
    const Small vectors = arena.take(size, size), rows = transposed(crew, modes, arena);
    assign(crew, vectors.columns(0, rank), 1, axis.result(rank));
    const int kept = extend_frame(crew, vectors, rank, rows, 1e-10 * norm(crew, modes), arena);
    const Small framed = arena.take(kept, both.cols());
    inner(crew, framed, vectors, both);
    frames.vectors.push_back(vectors.columns(0, kept));
    frames.weights.push_back(transposed(crew, framed.columns(0, count), arena));
    frames.modes.push_back(framed.columns(count, modes.cols()));
  }

  template <class Crew>
  KARI_ROUTINE static void find_change(const Crew& crew, const FieldWork& field,
                                       const Frames& frames, const Core& F, const Core& change,
                                       Arena arena) {
    PerAxis<int> counts;
    PerAxis<Small> responses;
    KARI_ROLLED
    for (int axis = 0; axis < field.axes(); ++axis) {
      counts.push_back(frames.modes[axis].cols());
      responses.push_back(arena.take(counts[axis], counts[axis]));
      multiply(crew, responses[axis], frames.weights[axis], frames.modes[axis]);
    }
    const Core weighed = Core::take(arena, counts), mix = Core::take(arena, counts);
    transform(crew, weighed, frames.weights, F, arena);
    clear(crew, mix.values);
    crew.once([&] {
      const MomentTerms& moments = field.work.equation.moments;
      MomentValues lack =
          moments.from([&](const MomentTerms::Columns& c) { return weighed(c[0], c[1], c[2]); });
      for (int m = 0; m < moments.moments; ++m) {
        lack[m] = field.progress.targets[m] / field.progress.unit - lack[m];
      }
      if (!find_mix(moments, responses, lack)) return field.progress.fail(Status::coarse_grid);
      for (int t = 0; t < moments.count; ++t) {
        const MomentTerms::Columns& c = moments.terms[t].columns;
        mix(c[0], c[1], c[2]) += lack[moments.terms[t].moment];
      }
    });
    transform(crew, change, frames.modes, mix, arena);
  }

  /// A field of two axes is stored as its SVD.
  template <class Crew>
  KARI_INLINE static PerAxis<int> diagonalize(const Crew& crew, const FieldWork& field,
                                              const Frames& frames, const Small& F, Arena arena) {
    const Small U = arena.take(F.rows(), F.rows()), V = arena.take(F.cols(), F.cols());
    const int rank = truncated_svd(crew, F, epsilon, U,
                                   field.result_core({F.rows(), F.rows()}).values, V, arena);
    multiply(crew, field.axis(0).result(rank), frames.vectors[0], U.columns(0, rank));
    multiply(crew, field.axis(1).result(rank), frames.vectors[1], V.columns(0, rank));
    return {rank, rank};
  }
};

}  // namespace kari::detail
