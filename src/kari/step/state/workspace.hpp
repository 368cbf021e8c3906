#pragma once

#include "kari/step/state/bounds.hpp"
#include "kari/step/state/equation.hpp"
#include "kari/step/state/fields.hpp"
#include "kari/step/state/progress.hpp"

namespace kari::detail {

/// Each cell in hand has a cell slot, and that has a field slot for each species. A field needs its
/// `basis_coefficients` until it is stored, so they go by field slot. The rest goes by scratch
/// slot, of which the species of a cell share one if they are stepped in turns.
struct AxisWorkspace {
  /// For whichever part of the step is running. handovers.hpp names what outlives one body.
  struct Shared {
    Panels scratch;             // columns of length N
    Panels sums;                // partial sums over the rows
    Panels basis_coefficients;  // of the next tall product: what multiplies the basis,
    Panels other_coefficients;  // and what multiplies its other panel
    Panels arena;
  } shared;

  struct OfSolve {
    Panels factors;
    Panels separators;
  } solve;

  struct OfOrthogonalize {
    Panels scales;
    Array<int**> picks;
  } orthogonalize;

  struct OfReduced {
    Panels operators;  // Uᵀ D U for each
    Panels source;     // Uᵀ times the source's vectors
    Panels schur_forms;
    Panels unfoldings;  // for three axes
  } reduced;

  struct OfEstimate {
    Panels directions;
    Panels probes;  // these three serve products, or a kept basis
    Panels blends;
    Panels sketches;
    Panels amounts;  // of its pieces
  } estimate;
};

/// All that a kernel of the step can see.
struct Workspace {
  Tableau tableau = {};
  SolverSettings settings;
  Options asked;  // a line may tighten the settings' accuracy beyond this
  int species = 0;
  bool in_turns = false;  // whether the species of a cell are stepped one after another
  Capacity capacity;
  Equation equation;
  Fields fields;
  Array<PerAxis<RowOrder>*> orders;  // by species

  Array<CellProgress*> cells;
  Unmanaged<double**> states;  // entry, cell
  Array<StepReport*> reports;  // by field
  Array<Measurement*> measurements;

  Array<double**> next_states;  // entry, cell slot
  Array<Progress*> progress;    // by field slot
  PerAxis<AxisWorkspace> axes;
  Panels cores;
  Panels krylov;
  Panels results;  // by field slot
  // What the memory for products was sized for.
  int coupled_operators = 0;  // on any axis
  int coupled_terms = 0;

  Unmanaged<KernelProfile**> counts;  // axis, field slot; empty without a profile

  int scratch_slots() const { return static_cast<int>(progress.size()) / (in_turns ? species : 1); }
  /// The time over which the steps' errors add up. It is zero for diffusion, where the embedded
  /// scheme's error in one step exceeds that sum, unless both are of first order.
  KARI_INLINE double adding_up() const {
    return equation.oscillates || tableau.order == 1 ? settings.duration : 0;
  }

  KARI_INLINE Tables tables(Index field, int axis, int size) const {
    return {equation.table_layout(axis), panel(fields.tables[axis], field), size};
  }

  KARI_INLINE bool profiled() const { return counts.data() != nullptr; }
  KARI_INLINE ReducedSolvers solvers() const {
    return ReducedSolvers::of(axes.size(), equation.coupled(), tableau.steady);
  }
};

/// The first entries of a slot's panel, as a matrix.
KARI_INLINE SmallMatrix leading_matrix(const Panels& panels, int slot, int rows, int cols) {
  return Arena(panel(panels, slot)).take(rows, cols);
}

struct AxisWork;

/// A field in its slot.
struct FieldWork {
  const Workspace& work;
  Progress& progress;
  int field_slot;
  int scratch_slot;

  KARI_INLINE static FieldWork in_slot(const Workspace& work, int field_slot, Progress& progress) {
    return {work, progress, field_slot, progress.scratch_slot};
  }
  KARI_INLINE static FieldWork in_slot(const Workspace& work, int field_slot) {
    return in_slot(work, field_slot, work.progress(field_slot));
  }

  KARI_INLINE int axes() const { return progress.axes.size(); }
  KARI_INLINE AxisWork axis(int index) const;
  KARI_INLINE Index cell() const { return progress.cell; }
  KARI_INLINE int species() const { return progress.species; }
  KARI_INLINE Core stored() const { return work.fields.core(progress.field); }
  KARI_INLINE Pencil pencil(int stage) const { return work.tableau.pencil(stage, progress.dt); }
  /// The step, unless it was cut short to land on a time.
  KARI_INLINE double planned_step() const {
    return larger(progress.dt, work.cells(cell()).pace * work.cells(cell()).clock.dt);
  }

  /// Of the tolerance and the truncation, so that a whole run loses no more than a hundred steps
  /// do. A step's share of the time so far sums to a logarithm, and spares a run's first short
  /// steps.
  KARI_INLINE double share_of_run() const {
    const double duration = work.settings.duration;
    const double dt = planned_step(), so_far = work.cells(cell()).clock.time + dt;
    return duration > 100 * dt && dt > 0 ? larger(100 * dt / duration, dt / so_far) : 1;
  }
  KARI_INLINE Options accuracy() const {
    return work.settings.tightened(progress.tightening, progress.reference);
  }
  KARI_INLINE Tolerances tolerances() const {
    return Tolerances::of(work.settings, accuracy().tolerance);
  }
  KARI_INLINE double truncation() const { return accuracy().truncation; }
  /// For one thread. A power of two, so that a factor near 1 changes nothing.
  KARI_INLINE void tighten(double factor) const {
    while (progress.tightening >= 2 * factor && progress.tightening > epsilon)
      progress.tightening /= 2;
  }
  /// For one thread: so that the step keeps a change of this share of the field.
  KARI_INLINE void keep_change(double share) const {
    tighten(0.01 * share / work.settings.accuracy.truncation);
  }

  /// A threshold of the settings, but where that was tightened, no lower than the step's rounding.
  KARI_INLINE double attainable(double threshold, double asked) const {
    return larger(threshold, smaller(asked, 4 * progress.noise));
  }
  /// For the estimate of the error that the basis causes.
  KARI_INLINE double allowed_error() const {
    return attainable(tolerances().error, work.asked.tolerance);
  }
  KARI_INLINE Arena arena() const { return Arena(panel(work.axes[0].shared.arena, scratch_slot)); }

  /// Of a stage. After the last one comes the start's.
  KARI_INLINE Core core(int stage) const {
    return core(stage, progress.each(&AxisProgress::projected));
  }
  KARI_INLINE Core core(int stage, const PerAxis<int>& ranks) const {
    Arena arena(columns(panel(work.cores, scratch_slot), stage, 1));
    return Core::take(arena, ranks);
  }
  /// The new field's.
  KARI_INLINE Core result_core(const PerAxis<int>& ranks) const {
    return Core::stored(panel(work.results, field_slot), ranks, progress.keeps_basis());
  }
  KARI_INLINE Core result_core() const { return result_core(progress.each(&AxisProgress::rank)); }
};

/// One axis of it.
struct AxisWork : FieldWork {
  int index;
  AxisProgress& own;

  KARI_INLINE const RowOrder& order() const { return own.order; }
  KARI_INLINE const AxisWorkspace& memory() const { return work.axes[index]; }
  KARI_INLINE Block partial_sums() const { return panel(memory().shared.sums, scratch_slot); }
  KARI_INLINE Arena own_arena() const { return Arena(panel(memory().shared.arena, scratch_slot)); }

  // The field.
  KARI_INLINE const Widths& widths() const { return work.fields.widths(progress.field); }
  KARI_INLINE int stored_rank() const { return widths().ranks[index]; }
  KARI_INLINE Block basis() const { return at({ColumnRange::Of::field, own.first, own.size}); }
  KARI_INLINE Tables tables() const { return work.tables(progress.field, index, own.size); }

  // The equation.
  KARI_INLINE const OperatorTable& table() const { return equation().table; }
  /// The first so many of the table.
  KARI_INLINE Operators operators(int count) const {
    return Operators{of_equation(equation().operators), equation().has_gain}.first(count);
  }
  KARI_INLINE Operators own_operators() const { return operators(table().own()); }
  KARI_INLINE Operator operator_of(int stage) const {
    return own_operators()[table().of_stage(stage)];
  }
  KARI_INLINE Operators pieces() const { return pieces_from(0); }
  KARI_INLINE int general_pieces() const { return equation().general; }
  /// Those of the symmetric pieces come first.
  KARI_INLINE Operators transposed_pieces() const { return pieces_from(general_pieces()); }
  KARI_INLINE Block source() const {
    const Source& G = work.equation.source;
    return columns(panel_of_field(G.vectors[index], progress.field), 0, G.columns[index]);
  }
  KARI_INLINE Block modes() const { return of_equation(equation().modes); }
  KARI_INLINE Block weights() const { return panel(equation().weights, species()); }

  // Uᵀ D U, for operator k of the table or for a stage.
  KARI_INLINE SmallMatrix reduced(int k, int size) const {
    return {columns(panel(memory().reduced.operators, scratch_slot), k * work.capacity.basis, size),
            size};
  }
  KARI_INLINE SmallMatrix reduced(int k) const { return reduced(k, own.projected); }
  KARI_INLINE SmallMatrix reduced_of(int stage) const { return reduced(table().of_stage(stage)); }

  KARI_INLINE Block at(ColumnRange range) const {
    if (range.count == 0) return {};
    using Of = ColumnRange::Of;
    const Block all =
        range.panel == Of::field
            ? panel(work.fields.vectors[index], progress.field)
            : panel(range.panel == Of::scratch ? memory().shared.scratch : memory().estimate.probes,
                    scratch_slot);
    return columns(all, range.first, range.count);
  }

  /// For one thread: see BasisState::claim.
  KARI_INLINE bool claim(Capacity needed) const { return own.claim(work.capacity, needed); }

  /// For one thread, under a profile.
  KARI_INLINE void count_call(Kernel kernel, const Cost& cost) const {
    if (cost.flops == 0) return;
    RowTotal& total = work.counts(index, field_slot)[static_cast<int>(row_of(kernel))];
    ++total.calls;
    total.cost += cost;
  }

 private:
  KARI_INLINE const AxisEquation& equation() const { return work.equation.axes[index]; }
  KARI_INLINE Operators pieces_from(int first) const {
    constexpr int step = Operator::column_count;
    const Panels& all = equation().pieces;
    return {columns(panel_of_field(all, species()), first * step, work.equation.pieces * step),
            equation().has_gain};
  }
  KARI_INLINE Block of_equation(const Panels& panels) const {
    return panel(panels, work.equation.assembled ? scratch_slot : 0);
  }
};

struct WhileIterating {
  KARI_INLINE static bool applies(AxisWork axis) { return axis.progress.iterating(); }
};

KARI_INLINE AxisWork FieldWork::axis(int index) const {
  return {*this, index, progress.axes[index]};
}

/// A cell in its slot.
struct CellWork {
  const Workspace& work;
  Index cell;
  int cell_slot;

  KARI_INLINE CellProgress& progress() const { return work.cells(cell); }
  KARI_INLINE FieldWork field(int species) const {
    return FieldWork::in_slot(work, cell_slot * work.species + species);
  }
};

}  // namespace kari::detail
