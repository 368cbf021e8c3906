#pragma once

#include "kari/base/phases.hpp"
#include "kari/kernels/orthogonalize/native.hpp"
#include "kari/step/tucker/unfoldings.hpp"

// How a basis starts: from the field and its source, or afresh from factors in any form.
namespace kari::detail {

struct Iterating {
  KARI_INLINE bool operator()(const Progress& progress) const { return progress.iterating(); }
};

struct Chosen {
  KARI_INLINE bool operator()(const Progress& progress) const { return progress.chosen; }
};

struct WhileIterating {
  KARI_INLINE static bool applies(const AxisWork& axis) { return axis.progress.iterating(); }
};

/// What is spanned to rounding.
inline constexpr double exactly = 8 * epsilon;

/// Each basis starts as the columns that the field has, where they lie.
struct OpenBases {
  static constexpr const char* label = "kari::step::open";

  bool with_spares;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    Progress& progress = field.progress;
    if (!progress.iterating()) return;
    const Equation& equation = field.work.equation;
    const int terms = equation.source_terms(), stages = field.work.tableau.stages;
    double source = most_of(crew, terms * stages, [&](int k) {
      return math::fabs(equation.source_weights(k % terms, k / terms, field.cell()));
    });
    for (const SourceCore& given : equation.source_cores) {
      if (given.ranks.size() > 0) source = larger(source, largest_entry(crew, given.core().values));
    }
    const double size = larger(largest_entry(crew, field.stored().values), source * progress.dt);
    crew.once([&] {
      progress.unit = is_usable(size) ? size : 1;
      for (int index = 0; index < field.axes(); ++index) {
        const AxisWork axis = field.axis(index);
        axis.own.size = with_spares ? axis.widths().columns[index] : axis.stored_rank();
        offer(axis, axis.source(), exactly, 0);
      }
    });
  }
};

/// Qᵀ times what the basis was last offered.
struct Locate : WhileIterating {
  static constexpr const char* label = "kari::step::locate";

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    return {axis.order(), {axis.basis()}, {axis.at(axis.own.extension.candidates)}, axis.shares()};
  }
};

/// Later columns of the basis hold nothing of the source.
struct KeepCoordinates {
  static constexpr const char* label = "kari::step::coordinates";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    if (!axis.progress.iterating()) return;
    const Small found = Locate()(axis).result();
    assign(crew, axis.coordinates(axis.work.room.basis, found.cols()), 1, found);
  }
};

KARI_SCHEDULED
template <class Run>
KARI_INLINE void open_bases(const Run& run, bool with_spares) {
  run.enter(Phase::grow);
  if (run.work.equation.gathered) return;
  run.fields(OpenBases{with_spares});
  if (!run.work.equation.has_source()) return;
  extend_bases(run);
  run.rows(Locate());
  run.axes(KeepCoordinates());
}

struct OfferModes {
  static constexpr const char* label = "kari::step::offer_modes";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    // The correction uses the modes as the basis holds them, so it is exact whatever is left out.
    constexpr double threshold = 1e-6;
    if (axis.progress.state == Progress::State::idle) return;
    crew.once([&] { offer(axis, {Span::Of::modes, 0, width(axis.modes())}, threshold, 0); });
  }
};

/// Adds the modes of the conservation correction to each basis.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void add_modes(const Run& run) {
  if (!run.work.equation.conserve) return;
  run.enter(Phase::conserve);
  run.axes(OfferModes());
  extend_bases(run);
}

/// Starts an empty basis behind the field's columns, to span other vectors in their place.
struct OpenAfresh {
  static constexpr const char* label = "kari::step::open_afresh";

  Span::Of panel;
  int block;  // of as many columns as the rank

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    if (!axis.progress.iterating() || axis.own.status != Status::fine) return;
    crew.once([&] {
      const int rank = axis.stored_rank();
      const Span vectors{panel, block * rank, rank};
      axis.own.first = rank;
      axis.own.size = 0;
      offer(axis, vectors, exactly, panel == Span::Of::scratch ? vectors.end() : 0);
    });
  }
};

/// The field's core, between those vectors, becomes the last stage's.
struct Reweigh {
  static constexpr const char* label = "kari::step::reweigh";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    Progress& progress = field.progress;
    crew.once([&] { progress.collect(); });
    if (!progress.iterating()) return;
    const Core stored = field.stored();
    const double size = largest_entry(crew, stored.values), unit = is_usable(size) ? size : 1;
    crew.once([&] {
      for (AxisProgress& axis : progress.axes) axis.projected = axis.size;
      progress.unit = unit;
      progress.report.basis = stored.ranks.most();
      progress.state = Progress::State::solved;
    });
    Arena arena = field.arena();
    Core scaled = stored;
    scaled.values = arena.take(stored.values.rows(), stored.values.cols());
    assign(crew, scaled.values, 1 / unit, stored.values);
    PerAxis<Small> places;
    for (int index = 0; index < field.axes(); ++index) {
      places.push_back(Locate()(field.axis(index)).result());
    }
    const Core result = field.core(field.work.tableau.last());
    transform(crew, result, places, scaled, arena);
    const double scale = norm(crew, result.values);
    crew.once([&] { progress.scale = scale; });
  }
};

/// Takes the field's core with the given vectors, which may be anything finite, as the result.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void take_as_result(const Run& run, const OpenAfresh& vectors) {
  run.enter(Phase::grow);
  run.axes(vectors);
  extend_bases(run);
  run.rows(Locate());
  run.fields(Reweigh());
  if (run.work.axes.size() == 3) run.axes(CompactUnfoldings{Progress::State::solved});
}

}  // namespace kari::detail
