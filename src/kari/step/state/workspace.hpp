#pragma once

#include "kari/kernels/common/operands.hpp"
#include "kari/step/state/equation.hpp"
#include "kari/step/state/fields.hpp"
#include "kari/step/state/progress.hpp"

namespace kari::detail {

/// By slot. Each cell in hand has a place, and that has a slot for each species.
struct AxisWorkspace {
  Panels scratch;  // these two have columns of length N
  Panels factors;
  Panels ring;
  Panels shares;
  Panels reduced;      // Uᵀ D U for each operator
  Panels coordinates;  // of the source, or of what a new basis was made from
  Panels directions;   // see AxisWork::frame
  Panels schur_forms;  // for three axes, or products
  Panels unfoldings;
  Panels probes;  // these three serve products
  Panels blends;
  Panels couplings;
  Panels head;  // the coefficients of the next tall product
  Panels tail;
  Panels scales;  // of an extension's candidates
  Panels arena;
  Array<int**> picks;
};

/// All that a kernel of the step can see.
struct Workspace {
  Tableau tableau = {};
  SolverSettings settings;
  Tolerances tolerances = {};
  int species = 0;
  Room room;
  Equation equation;
  Fields fields;
  Array<PerAxis<RowOrder>*> orders;  // by species

  Array<CellProgress*> cells;
  Borrowed<double**> states;   // entry, cell
  Array<StepReport*> reports;  // by field
  Array<Measurement*> measurements;

  Array<double**> next_states;  // entry, place
  Array<Progress*> progress;    // by slot, like the rest
  PerAxis<AxisWorkspace> axes;
  Panels cores;
  Panels results;
  Panels krylov;
  int coupled_operators = 0;  // the most on any axis that there is room for

  /// Replaces what depends on the room, but for the fields. `longest` has each axis's most rows.
  void allocate(Room wanted, const PerAxis<RowOrder>& longest, int most_blocks);
};

/// Of the error along a direction: the shift of its equation, how far that is from singular, and a
/// factor on the error.
struct Spectrum {
  enum Column { shift, gap, boost };
};

struct AxisWork;

/// A field in its slot.
struct FieldWork {
  const Workspace& work;
  int slot;
  Progress& progress;

  KARI_INLINE int axes() const { return progress.axes.size(); }
  KARI_INLINE AxisWork axis(int index) const;
  KARI_INLINE Index cell() const { return progress.field / work.species; }
  KARI_INLINE int species() const { return slot % work.species; }
  KARI_INLINE Core stored() const { return work.fields.core(progress.field); }
  KARI_INLINE Pencil pencil(int stage) const { return work.tableau.pencil(stage, progress.dt); }
  KARI_INLINE Arena arena() const { return Arena(panel(work.axes[0].arena, slot)); }

  /// Of a stage. After the last one comes the start's.
  KARI_ROUTINE Core core(int stage) const {
    return core(stage, progress.each(&AxisProgress::projected));
  }
  KARI_INLINE Core core(int stage, const PerAxis<int>& ranks) const {
    Arena arena(columns(panel(work.cores, slot), stage, 1));
    return Core::take(arena, ranks);
  }
  /// The new field's.
  KARI_INLINE Core result_core(const PerAxis<int>& ranks) const {
    return Core::stored(panel(work.results, slot), ranks);
  }
  KARI_INLINE Core result_core() const { return result_core(progress.each(&AxisProgress::rank)); }
};

/// One axis of it.
struct AxisWork : FieldWork {
  int index;
  AxisProgress& own;

  KARI_INLINE const RowOrder& order() const { return own.order; }
  KARI_INLINE const Widths& widths() const { return work.fields.widths(progress.field); }
  KARI_INLINE int stored_rank() const { return widths().ranks[index]; }
  KARI_INLINE Span source() const { return {Span::Of::source, 0, equation().source_columns}; }
  KARI_INLINE Block basis() const { return at({Span::Of::field, own.first, own.size}); }
  KARI_INLINE Operators all_operators() const { return {of_equation(equation().operators)}; }
  /// Those that the equation uses, and of them the axis's own.
  KARI_INLINE Operators used_operators() const {
    return all_operators().first(all_operators().count() - work.equation.extra_operators());
  }
  KARI_INLINE Operators operators() const {
    return used_operators().first(used_operators().count() - equation().factors);
  }
  KARI_INLINE int symmetric_factors() const { return equation().symmetric_factors; }
  /// Sums of them all, for the groups of a coupled equation's shifted solves.
  KARI_INLINE Operators blends() const {
    return Operators{panel(space().blends, slot)}.first(own.shifts.groups);
  }
  KARI_INLINE Operator operator_of(int stage) const {
    return operators()[work.equation.operator_of_stage[stage]];
  }
  KARI_INLINE Block modes() const { return of_equation(equation().modes); }
  KARI_INLINE Block weights() const { return panel(equation().weights, species()); }
  KARI_INLINE Block shares() const { return panel(space().shares, slot); }

  KARI_ROUTINE Block at(Span span) const {
    if (span.count == 0) return {};
    const Block all = span.panel == Span::Of::field
                          ? panel(work.fields.vectors[index], progress.field)
                      : span.panel == Span::Of::scratch ? panel(space().scratch, slot)
                      : span.panel == Span::Of::probes  ? panel(space().probes, slot)
                      : span.panel == Span::Of::modes   ? modes()
                      : span.panel == Span::Of::weights ? weights()
                                                        : panel(equation().source, 0);
    return columns(all, span.first, span.count);
  }

  KARI_ROUTINE ShiftedSystem shifted(int stage) const {
    return {own.order,
            work.equation.coupled() ? blends() : Operators{operator_of(stage).values},
            own.shifts,
            panel(space().factors, slot),
            panel(space().ring, slot),
            at(own.right_side),
            at(own.solution)};
  }

  KARI_INLINE Small reduced(int k, int size) const {
    return {columns(panel(space().reduced, slot), k * work.room.basis, size), size};
  }
  KARI_INLINE Small reduced(int k) const { return reduced(k, own.projected); }
  KARI_INLINE Small reduced_of(int stage) const {
    return reduced(work.equation.operator_of_stage[stage]);
  }
  KARI_INLINE Small coordinates(int rows, int cols) const {
    return {columns(panel(space().coordinates, slot), 0, cols), rows};
  }
  /// Q and T of a stage's Uᵀ D U.
  KARI_INLINE Small schur_vectors(int stage) const { return schur_part(stage, 0); }
  KARI_INLINE Small schur_form(int stage) const { return schur_part(stage, 1); }
  /// With products: this axis's part of the preconditioner, whose Schur form stage 0 then has.
  KARI_INLINE Small nearest() const { return schur_part(0, 2); }
  /// With products: how much of each column of all_operators() goes into each of blends(), and what
  /// each used operator is applied to in the residual.
  KARI_INLINE Small blend_amounts(int groups) const {
    return compact(space().couplings, width(all_operators().values),
                   Operator::column_count * groups);
  }
  KARI_INLINE Small sketches(int cols) const {
    Arena arena(panel(space().couplings, slot));
    arena.take(width(all_operators().values), Operator::column_count * Shifts::max_groups);
    return arena.take(own.size, cols * used_operators().count());
  }
  /// See CompactUnfoldings.
  KARI_INLINE Small unfolding(int stage) const {
    return compact(space().unfoldings, own.projected, (stage + 1) * across())
        .columns(stage * across(), across());
  }

  /// The columns of a core that is unfolded along this axis.
  KARI_INLINE int across() const {
    return axes() == 2 ? progress.axes[1 - index].projected : own.groups * own.projected;
  }
  /// Directions among those, along each of which the error obeys one shifted equation.
  KARI_INLINE Small frame() const { return compact(space().directions, across(), across()); }
  /// A row for each direction or group: see Spectrum.
  KARI_INLINE Small spectrum() const {
    const int rows = axes() == 2 ? across() : Shifts::max_groups;
    return compact(space().directions, rows, rows + 3).columns(rows, 3);
  }

  KARI_INLINE Small head(int rows, int cols) const { return compact(space().head, rows, cols); }
  KARI_INLINE Small tail(int rows, int cols) const { return compact(space().tail, rows, cols); }
  KARI_INLINE Small scales(int count) const { return compact(space().scales, count, 1); }
  KARI_INLINE Borrowed<int*> picks(int count) const {
    return Kokkos::subview(Borrowed<int**>(space().picks), Kokkos::make_pair(0, count), slot);
  }
  /// The result's vectors, in the coordinates of the basis.
  KARI_INLINE Small result(int cols) const { return head(own.size, cols); }
  KARI_INLINE Arena own_arena() const { return Arena(panel(space().arena, slot)); }

  /// to = factor times a stage's core, with its rows on this axis.
  template <class Crew>
  KARI_INLINE void unfold(const Crew& crew, const Small& to, double factor, int stage) const {
    // As one conditional expression, nvcc 13 gives `to` and the core's View one place on the stack.
    if (axes() == 3) return assign(crew, to, factor, unfolding(stage));
    const Core from = core(stage);
    if (index == 0) return assign(crew, to, factor, from.values);
    transpose(crew, to, factor, from.values);
  }

  /// For one thread. Where the room falls short, the host widens it and the attempt is repeated.
  KARI_INLINE bool claim(Room needed) const {
    if (work.room.holds(needed)) return true;
    own.status = Status::needs_room;
    own.needed = needed;
    return false;
  }

 private:
  KARI_INLINE const AxisWorkspace& space() const { return work.axes[index]; }
  KARI_INLINE const AxisEquation& equation() const { return work.equation.axes[index]; }
  KARI_INLINE Block of_equation(const Panels& panels) const {
    return panel(panels, work.equation.assembled ? slot : 0);
  }
  KARI_INLINE Small compact(const Panels& panels, int rows, int cols) const {
    return Arena(panel(panels, slot)).take(rows, cols);
  }
  KARI_INLINE Small schur_part(int stage, int part) const {
    const int n = own.projected, number = 2 * work.equation.operator_of_stage[stage] + part;
    return compact(space().schur_forms, n, (number + 1) * n).columns(number * n, n);
  }
};

KARI_INLINE AxisWork FieldWork::axis(int index) const {
  return {*this, index, progress.axes[index]};
}

/// A cell in its place.
struct CellWork {
  const Workspace& work;
  Index cell;
  int place;

  KARI_INLINE CellProgress& progress() const { return work.cells(cell); }
  KARI_INLINE FieldWork field(int species) const {
    const int slot = place * work.species + species;
    return {work, slot, work.progress(slot)};
  }
};

}  // namespace kari::detail
