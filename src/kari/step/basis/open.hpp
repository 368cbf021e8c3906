#pragma once

#include "kari/base/phases.hpp"
#include "kari/step/state/operands.hpp"
#include "kari/step/tucker/unfoldings.hpp"

// How a basis starts: from the field and its source, or afresh from factors in any form.
namespace kari::detail {

/// What is spanned to rounding.
inline constexpr double exactly = 8 * epsilon;

/// Each basis starts as the columns that the field has, where they lie.
struct OpenBases {
  static constexpr const char* label = "kari::basis::open";

  bool with_spares;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    if (!progress.iterating()) return;
    const Source& G = field.work.equation.source;
    const int terms = G.terms(), stages = field.work.tableau.stages;
    double source = most_of(worker, terms * stages, [&](int k) {
      return math::fabs(G.weights(k % terms, k / terms, progress.field));
    });
    for (const Source::StageCore& given : G.cores) {
      if (given.ranks.size() > 0)
        source = larger(source, largest_entry(worker, given.core().values));
    }
    const double size = larger(largest_entry(worker, field.stored().values), source * progress.dt);
    worker.once([&] {
      progress.unit = is_usable(size) ? size : 1;
      for (int index = 0; index < field.axes(); ++index) {
        const AxisWork axis = field.axis(index);
        axis.own.size = with_spares ? axis.widths().columns[index] : axis.stored_rank();
        set_candidates(axis, G.has_vectors() ? axis.source() : Block(), exactly, 0);
      }
    });
  }
};

/// Qᵀ times the basis's last candidates.
struct Locate : WhileIterating {
  static constexpr const char* label = "kari::basis::locate";

  KARI_INLINE Gram operator()(AxisWork axis) const {
    return Gram::of(axis.order(), axis.basis(), {axis.own.candidates}, axis.partial_sums());
  }
};

/// Later columns of the basis hold nothing of the source.
struct KeepCoordinates {
  static constexpr const char* label = "kari::basis::coordinates";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!axis.progress.iterating()) return;
    const SmallMatrix found = Locate()(axis).result();
    assign(worker, source_coordinates(axis, axis.work.capacity.basis, found.cols()), 1, found);
  }
};

KARI_SCHEDULED
template <class Run>
KARI_INLINE void add_source_vectors(const Run& run) {
  if (!run.work.equation.source.has_vectors()) return;
  // U ← [U, the source's vectors]
  orthogonalize(run, Candidates());
  // Ĝ = Uᵀ times those
  run.rows(Locate());
  run.axes(KeepCoordinates());
}

KARI_SCHEDULED
template <class Run>
KARI_INLINE void open_bases(const Run& run, bool with_spares) {
  run.enter(Phase::grow);
  if (run.work.equation.source.form == Source::Form::projected) return;
  run.fields(OpenBases{with_spares});
  add_source_vectors(run);
}

struct ChooseModes {
  static constexpr const char* label = "kari::basis::modes";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    // The correction uses the modes as the basis holds them, so it is exact whatever is left out.
    constexpr double threshold = 1e-6;
    if (axis.progress.state == Progress::State::idle) return;
    worker.once([&] { set_candidates(axis, axis.modes(), threshold, 0); });
  }
};

/// Adds the modes of the conservation correction to each basis.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void add_modes(const Run& run) {
  if (!run.work.equation.conserve) return;
  run.enter(Phase::conserve);
  run.axes(ChooseModes());
  orthogonalize(run, Candidates());
}

/// Starts an empty basis behind the field's columns, to span other vectors in their place.
struct OpenAfresh {
  static constexpr const char* label = "kari::basis::open_afresh";

  ColumnRange::Of panel;
  int block;  // of as many columns as the rank

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!axis.progress.iterating() || !axis.own.status.fine()) return;
    worker.once([&] {
      const int rank = axis.stored_rank();
      const ColumnRange vectors{panel, block * rank, rank};
      axis.own.first = rank;
      axis.own.size = 0;
      set_candidates(axis, axis.at(vectors), exactly,
                     panel == ColumnRange::Of::scratch ? vectors.end() : 0);
    });
  }
};

/// The field's core, between those vectors, becomes the last stage's.
struct Reweigh {
  static constexpr const char* label = "kari::basis::reweigh";

  static constexpr Index arena_entries(const Bounds& most) {
    return most.core() + most.transform();
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    Progress& progress = field.progress;
    worker.once([&] { progress.collect(); });
    if (!progress.iterating()) return;
    const Core stored = field.stored();
    const double size = largest_entry(worker, stored.values), unit = is_usable(size) ? size : 1;
    worker.once([&] {
      for (AxisProgress& axis : progress.axes) axis.projected = axis.size;
      progress.unit = unit;
      progress.report.basis = stored.ranks.most();
      progress.state = Progress::State::solved;
    });
    Arena arena = field.arena();
    Core scaled = stored;
    scaled.values = arena.take(stored.values.rows(), stored.values.cols());
    assign(worker, scaled.values, 1 / unit, stored.values);
    PerAxis<SmallMatrix> coordinates;
    for (int index = 0; index < field.axes(); ++index) {
      coordinates.push_back(Locate()(field.axis(index)).result());
    }
    const Core result = field.core(field.work.tableau.last());
    transform(worker, result, coordinates, scaled, arena);
    const double scale = norm(worker, result.values);
    worker.once([&] { progress.scale = scale; });
  }
};

/// Takes the field's core with the given vectors, which may be anything finite, as the result.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void take_as_result(const Run& run, const OpenAfresh& vectors) {
  run.enter(Phase::grow);
  run.axes(vectors);
  orthogonalize(run, Candidates());
  run.rows(Locate());
  run.fields(Reweigh());
  if (run.work.axes.size() == 3) run.axes(CompactUnfoldings{Progress::State::solved});
}

}  // namespace kari::detail
