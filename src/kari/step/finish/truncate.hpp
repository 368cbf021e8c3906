#pragma once

#include "kari/kernels/dense/combine.hpp"
#include "kari/small/svd.hpp"
#include "kari/step/schedule/calls.hpp"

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
    const Core S = field.core(field.work.tableau.last());
    if (!is_finite(norm(crew, S.values) * progress.unit)) {
      return crew.once([&] { progress.fail(Status::bad_field); });
    }
    const PerAxis<int> ranks = field.axes() == 2 ? by_svd(crew, field, S) : by_axes(crew, field, S);
    crew.once([&] { progress.set_ranks(ranks); });
  }

 private:
  template <class Crew>
  KARI_INLINE PerAxis<int> by_svd(const Crew& crew, const FieldWork& field,
                                  const Core& core) const {
    const AxisWork first = field.axis(0), second = field.axis(1);
    Arena arena = field.arena();
    const Small S = arena.take(first.own.size, second.own.size);
    assign(crew, S, 1, core.values);
    const int rank = truncated_svd(crew, S, threshold, first.result(S.rows()),
                                   field.result_core({S.rows(), S.rows()}).values,
                                   second.result(S.cols()), arena);
    return {rank, rank};
  }

  /// The higher-order SVD: each axis keeps the dominant singular vectors of its unfolding.
  template <class Crew>
  KARI_ROUTINE PerAxis<int> by_axes(const Crew& crew, const FieldWork& field, const Core& S) const {
    if (S.empty()) return PerAxis<int>::filled(field.axes());
    const int last = field.work.tableau.last();
    Arena arena = field.arena();
    PerAxis<int> ranks;
    PerAxis<Small> maps;
    KARI_ROLLED
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      const int n = axis.own.projected;
      const Small map = arena.take(n, n);
      Arena own = arena;
      const Small U = own.take(n, n), values = own.take(n), V = own.take(axis.across(), n);
      const int rank = truncated_svd(crew, axis.unfolding(last), threshold, U, values, V, own);
      assign(crew, axis.result(rank), 1, U);
      ranks.push_back(rank);
      maps.push_back({map.values(), rank});
      field.progress.rotated ? inner(crew, maps[index], U, axis.schur_vectors(last))
                             : transpose(crew, maps[index], 1, U);
    }
    transform(crew, field.result_core(ranks), maps, S, arena);
    return ranks;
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
    const int kept = extend_frame(crew, axis.result(size), axis.own.rank, visited,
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
    const PerAxis<int> ranks = progress.each(&AxisProgress::rank);
    const Fields& fields = field.work.fields;
    assign(crew, fields.core(progress.field, ranks).values, progress.unit,
           field.result_core().values);
    crew.once([&] { fields.widths(progress.field) = {ranks, progress.each(&AxisProgress::kept)}; });
  }
};

}  // namespace kari::detail
