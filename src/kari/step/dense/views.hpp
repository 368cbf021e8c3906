#pragma once

#include "kari/step/dense/moments.hpp"
#include "kari/step/state/workspace.hpp"

namespace kari::detail {

/// The fields of one species, in any layout: cell, first axis, second axis.
struct StridedFields {
  double* data = nullptr;
  std::array<Index, 3> strides = {};

  KARI_INLINE StridedMatrix of_cell(Index cell) const {
    return {data + cell * strides[0], strides[1], strides[2]};
  }
  /// Column j of all cells, side by side.
  KARI_INLINE StridedMatrix columns(int j) const {
    return {&of_cell(0)(0, j), strides[1], strides[0]};
  }
  KARI_INLINE StridedFields from(Index cell) const { return {of_cell(cell).data, strides}; }
};

/// What is measured of a field: its moments, with or without copying it from the caller first, or
/// its norm too, or also its fit.
enum class MeasureDepth { copy, moments, norm, fit };

/// All that the kernels of the dense step can see, besides the Workspace.
struct DenseViews {
  /// The columns of `axes`.
  enum Column {
    factors,
    modes = factors + max_stages * Thomas::columns,
    responses = modes + 3,
    columns = responses + 3
  };

  struct Species {
    PerAxis<int> sizes;
    PerAxis<SmallMatrix> weights;
    // For a caller's fields: where a step leaves them, and what it takes each column times. The
    // stored ones are then a plain copy, which no step changes.
    StridedFields callers = {};
    SmallMatrix root_weights = {};  // and their inverses
    bool is_fixed = false;
    PerAxis<SmallMatrix> plain_weights = {};
  };

  Unmanaged<const Species*> species;
  Panels fields;                      // entry, 0, field
  Panels working;                     // likewise by field slot, for a caller's fields
  std::array<Panels, max_axes> axes;  // by field slot
  Panels arenas;                      // by worker
  int in_scratch = 0;                 // the entries that a team has for a field
  PerStage<StageSum> sums;

  KARI_INLINE const Species& species_of(Index field) const {
    return species(field % static_cast<Index>(species.size()));
  }
  KARI_INLINE bool is_callers() const { return working.size() > 0; }
  KARI_INLINE WholeField field(Index number) const { return in(fields, number, number); }
  KARI_INLINE WholeField in(const Panels& panels, Index slot, Index number) const {
    const PerAxis<int>& n = species_of(number).sizes;
    return WholeField::at(panel(panels, slot).data(), n, WholeField::pitch(n[0]));
  }
  KARI_INLINE Block part(AxisWork axis, Column first, int count) const {
    return detail::columns(panel(axes[axis.index], axis.field_slot), first, count);
  }
  KARI_INLINE Sweep sweep_of(AxisWork axis) const {
    const int stages = axis.work.tableau.stages;
    return {static_cast<int>(axis.order().n), stages, sums,
            part(axis, factors, stages * Thomas::columns)};
  }
  KARI_INLINE SmallMatrix modes_of(AxisWork axis) const {
    return {part(axis, modes, width(axis.modes())), static_cast<int>(axis.order().n)};
  }
  KARI_INLINE SmallMatrix responses_of(AxisWork axis) const {
    return {part(axis, responses, width(axis.modes())), width(axis.modes())};
  }

  /// Where a worker is to hold a field while it works on it: a team's scratch if that has room, so
  /// that each entry passes through the memory once each way.
  template <class Worker>
  KARI_INLINE WholeField in_hand([[maybe_unused]] Worker worker, const WholeField& stored) const {
    if constexpr (is_team<Worker>) {
      // An odd stride spreads a row over the banks.
      if (in_scratch > 0)
        return WholeField::at(worker.extra_scratch(), stored.sizes, stored.sizes[0] | 1);
    }
    return stored;
  }
};

template <class Worker>
KARI_ROUTINE void copy_field(Worker worker, const WholeField& to, const WholeField& from) {
  if (to.values.data() == from.values.data()) return;
  worker.update(
      to.sizes[0], to.values.cols(), [&](int i, int j) -> double& { return to.values(i, j); },
      [&](int i, int j) { return from.values(i, j); });
}

}  // namespace kari::detail
