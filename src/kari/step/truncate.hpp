#pragma once

#include "kari/kernels/combine.hpp"
#include "kari/small/svd.hpp"
#include "kari/step/bodies.hpp"
#include "kari/step/correction.hpp"

// From the last stage's core to the new field. Until Store, all of it is in the bases' coordinates.
namespace kari::detail {

/// K4
struct Truncate {
  static constexpr const char* label = "kari::step::truncate";

  double threshold;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    Progress& progress = field.progress;
    crew.once([&] { progress.collect(); });
    if (!progress.solved()) return;
    const AxisWork first = field.axis(0), second = field.axis(1);
    Arena arena = field.arena();
    const Small S = arena.take(first.own.size, second.own.size);
    assign(crew, S, 1, field.core(field.work.tableau.last()));
    if (!is_finite(norm(crew, S) * progress.unit)) {
      return crew.once([&] { progress.fail(Status::bad_field); });
    }
    const int rank = truncated_svd(crew, S, threshold, first.result(S.rows()),
                                   field.singular_values(), second.result(S.cols()), arena);
    crew.once([&] { progress.rank = first.own.kept = second.own.kept = rank; });
  }
};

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
    const Frame left = widen(crew, field.axis(0), arena), right = widen(crew, field.axis(1), arena);
    const Small S = field.singular_values(), F = arena.take(left.size(), right.size()),
                change = arena.take(left.size(), right.size());
    fill(crew, F, [&](int i, int j) { return i == j && i < S.rows() ? S(i) : 0; });

    double relative = 0;
    // The rounding error of a large correction is itself worth correcting.
    for (int pass = 0; pass == 0 || (pass == 1 && relative > 1e-3); ++pass) {
      find_change(crew, field, left, right, F, change, arena);
      if (!progress.solved()) return;
      add(crew, F, 1, change);
      const double size = norm(crew, F);
      if (!is_finite(size)) return crew.once([&] { progress.fail(Status::bad_field); });
      if (pass == 0 && size > 0) relative = norm(crew, change) / size;
    }

    const Small U = arena.take(F.rows(), F.rows()), V = arena.take(F.cols(), F.cols());
    const int rank = truncated_svd(crew, F, epsilon, U, S, V, arena);
    multiply(crew, field.axis(0).result(rank), left.vectors, U.columns(0, rank));
    multiply(crew, field.axis(1).result(rank), right.vectors, V.columns(0, rank));
    crew.once([&] {
      progress.report.correction = relative;
      progress.rank = progress.axes[0].kept = progress.axes[1].kept = rank;
    });
  }

 private:
  struct Frame {
    Small vectors;
    Small weights;  // in the coordinates of those, like the modes
    Small modes;

    KARI_INLINE int size() const { return vectors.cols(); }
  };

  template <class Crew>
  KARI_ROUTINE static Frame widen(const Crew& crew, const AxisWork& axis, Arena& arena) {
    const int size = axis.own.size, rank = axis.progress.rank, count = width(axis.weights());
    const Small both = ProjectConstraints()(axis).result(),
                modes = both.columns(count, both.cols() - count);
    const Small vectors = arena.take(size, size), rows = arena.take(modes.cols(), size);
    assign(crew, vectors.columns(0, rank), 1, axis.result(rank));
    transpose(crew, rows, 1, modes);
    const int kept = extend_frame(crew, vectors, rank, rows, 1e-10 * norm(crew, modes), arena);
    const Small framed = arena.take(kept, both.cols());
    inner(crew, framed, vectors, both);
    return {vectors.columns(0, kept), framed.columns(0, count),
            framed.columns(count, modes.cols())};
  }

  template <class Crew>
  KARI_ROUTINE static void find_change(const Crew& crew, const FieldWork& field, const Frame& left,
                                       const Frame& right, const Small& F, const Small& change,
                                       Arena arena) {
    const int p = left.modes.cols(), q = right.modes.cols();
    const Small first = arena.take(p, p), second = arena.take(q, q), weighed = arena.take(p, q),
                half = arena.take(F.rows(), q), mix = arena.take(p, q);
    inner(crew, first, left.weights, left.modes);
    inner(crew, second, right.weights, right.modes);
    multiply(crew, half, F, right.weights);
    inner(crew, weighed, left.weights, half);
    crew.once([&] {
      MomentValues targets = field.progress.targets;
      for (double& target : targets) target /= field.progress.unit;
      WeightMatrix found;
      if (!find_mix(field.work.equation.moments, targets, WeightMatrix(first), WeightMatrix(second),
                    WeightMatrix(weighed), found)) {
        field.progress.fail(Status::coarse_grid);
      }
      fill(Alone(), mix, found);
    });
    multiply(crew, half, left.modes, mix);
    multiply(crew, change, half, right.modes, Right::transposed);
  }
};

/// The stages trace where the field is heading, so the next step needs their directions too.
struct KeepSpares {
  static constexpr const char* label = "kari::step::spares";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    const Progress& progress = axis.progress;
    if (!progress.solved() || !is_usable(progress.scale) || axis.work.tableau.steady) return;
    const int size = axis.own.size, across = axis.across(), stages = axis.work.tableau.stages;
    Arena arena = axis.own_arena();
    const Small cores = arena.take(size, stages * across), visited = arena.take(cores.cols(), size);
    for (int k = 0; k < stages; ++k) axis.unfold(crew, cores.columns(k * across, across), 1, k);
    transpose(crew, visited, 1 / progress.scale, cores);
    const int kept = extend_frame(crew, axis.result(size), progress.rank, visited,
                                  axis.work.tolerances.spare, arena);
    crew.once([&] { axis.own.kept = kept; });
  }
};

struct WhenAccepted {
  KARI_INLINE static bool applies(const FieldWork& field) {
    return field.progress.state == Progress::State::accepted;
  }
};

/// Turns the basis into the new field's vectors, in place.
struct StoreVectors : WhenAccepted {
  static constexpr const char* label = "kari::step::store_vectors";

  KARI_INLINE Combine operator()(const AxisWork& axis) const {
    const int kept = axis.own.kept;
    return {axis.order(),
            {axis.basis()},
            axis.result(kept),
            {},
            axis.at({Span::Of::field, 0, kept}),
            false,
            {},
            axis.at({Span::Of::scratch, 0, kept})};
  }
};

struct StoreCore : WhenAccepted {
  static constexpr const char* label = "kari::step::store_core";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    if (!applies(field)) return;
    const Progress& progress = field.progress;
    const Small S = field.singular_values(),
                core = field.work.fields(progress.field, progress.rank).core;
    fill(crew, core, [&](int j, int) { return progress.unit * S(j); });
    crew.once([&] {
      field.work.fields.widths(progress.field) = {progress.rank,
                                                  {progress.axes[0].kept, progress.axes[1].kept}};
    });
  }
};

}  // namespace kari::detail
