#pragma once

#include "kari/step/state/grouping.hpp"
#include "kari/step/state/workspace.hpp"

// The small matrices that one part of the step leaves for another, by name.
namespace kari::detail {

// From K1 to K2.

/// Uᵀ times the source's vectors.
KARI_INLINE SmallMatrix source_coordinates(AxisWork axis, int rows, int cols) {
  if (axis.work.equation.keeps_basis()) {
    const Tables tables = axis.tables();
    return {columns(tables.values, tables.layout.first_source(), cols), rows};
  }
  return {columns(panel(axis.memory().reduced.source, axis.scratch_slot), 0, cols), rows};
}

/// Of Source::Form::projected: dt Uᵀ G V in the cores' unit. Later columns of V hold none of it.
KARI_INLINE SmallMatrix projected_source(FieldWork field, int rows) {
  return source_coordinates(field.axis(0), rows, field.progress.axes[1].source_spanned);
}

// From K2 to K3 and K4.

KARI_INLINE SmallMatrix schur_part(AxisWork axis, int stage, int part) {
  const int n = axis.own.projected, number = 2 * axis.table().of_stage(stage) + part;
  return leading_matrix(axis.memory().reduced.schur_forms, axis.scratch_slot, n, (number + 1) * n)
      .columns(number * n, n);
}

/// Q and T of a stage's Uᵀ D U = Q T Qᵀ.
KARI_INLINE SmallMatrix schur_vectors(AxisWork axis, int stage) {
  return schur_part(axis, stage, 0);
}
KARI_INLINE SmallMatrix schur_form(AxisWork axis, int stage) { return schur_part(axis, stage, 1); }

/// With products: this axis's part of the preconditioner, whose Schur form stage 0 then has.
KARI_INLINE SmallMatrix preconditioner(AxisWork axis) { return schur_part(axis, 0, 2); }

/// The columns of a core that is unfolded along this axis.
KARI_INLINE int unfolded_width(AxisWork axis) {
  return axis.axes() == 2 ? axis.progress.axes[1 - axis.index].projected
                          : axis.own.groups * axis.own.projected;
}

/// Of three axes: see CompactUnfoldings.
KARI_INLINE SmallMatrix compact_unfolding(AxisWork axis, int stage) {
  const int cols = unfolded_width(axis);
  return leading_matrix(axis.memory().reduced.unfoldings, axis.scratch_slot, axis.own.projected,
                        (stage + 1) * cols)
      .columns(stage * cols, cols);
}

/// to = factor times a stage's core, with its rows on this axis.
template <class Worker>
KARI_INLINE void unfold(Worker worker, AxisWork axis, SmallMatrix to, double factor, int stage) {
  // As one conditional expression, nvcc 13 gives `to` and the core's View one place on the stack.
  if (axis.axes() == 3) return assign(worker, to, factor, compact_unfolding(axis, stage));
  const Core from = axis.core(stage);
  if (axis.index == 0) return assign(worker, to, factor, from.values);
  transpose(worker, to, factor, from.values);
}

/// Directions among its columns, along each of which the error obeys one shifted equation.
KARI_INLINE SmallMatrix error_directions(AxisWork axis) {
  const int n = unfolded_width(axis);
  return leading_matrix(axis.memory().estimate.directions, axis.scratch_slot, n, n);
}

/// A row for each of those, or for each group of them: see Spectrum.
KARI_INLINE SmallMatrix error_spectrum(AxisWork axis) {
  const int rows = axis.axes() == 2 ? unfolded_width(axis) : Shifts::max_groups;
  return leading_matrix(axis.memory().estimate.directions, axis.scratch_slot, rows, rows + 3)
      .columns(rows, 3);
}

// From a small body to the tall product that follows it. These share two buffers with each other
// and with orthogonalize(), so each lasts only until that product.

KARI_INLINE SmallMatrix basis_coefficients(AxisWork axis, int cols) {
  return leading_matrix(axis.memory().shared.basis_coefficients, axis.field_slot, axis.own.size,
                        cols);
}
KARI_INLINE SmallMatrix other_coefficients(AxisWork axis, int rows, int cols) {
  return leading_matrix(axis.memory().shared.other_coefficients, axis.scratch_slot, rows, cols);
}

/// From K3's plan to apply(): the P and S of R = U P + D U S.
KARI_INLINE SmallMatrix residual_P(AxisWork axis, int cols) {
  return basis_coefficients(axis, cols);
}
KARI_INLINE SmallMatrix residual_S(AxisWork axis, int cols) {
  return other_coefficients(axis, axis.own.size, cols);
}

/// From K4 and K5 to the store: the new field's vectors, in the coordinates of the basis.
KARI_INLINE SmallMatrix result_vectors(AxisWork axis, int cols) {
  return basis_coefficients(axis, cols);
}

// Within K3 for an equation with products.

/// The sizes of the sketched estimate, and its small matrices.
struct Sketch {
  static constexpr int probes = 2;
  static constexpr int most_columns = 24;
  static constexpr int blend_columns = Operator::column_count * Shifts::max_groups;

  static constexpr Index entries(Index r, int operators) {
    return padded(Operator::column_count * operators) * Index{blend_columns} +
           r * most_columns * operators;
  }

  AxisWork axis;

  /// Each group of shifted solves has a blend: a sum of all the axis's operators.
  KARI_INLINE Operators blends() const {
    return Operators{panel(axis.memory().estimate.blends, axis.scratch_slot)}.first(
        axis.own.shifts.groups);
  }
  /// How much of each column of the operators goes into each column of the blends.
  KARI_INLINE SmallMatrix blend_amounts(int groups) const {
    return memory().take(operator_columns(), Operator::column_count * groups);
  }
  /// In place of residual_S(): so many columns for each operator of the equation.
  KARI_INLINE SmallMatrix S(int cols) const {
    Arena arena = memory();
    arena.take(operator_columns(), blend_columns);
    return arena.take(axis.own.size, cols * axis.table().in_equation());
  }

 private:
  KARI_INLINE Arena memory() const {
    return Arena(panel(axis.memory().estimate.sketches, axis.scratch_slot));
  }
  KARI_INLINE int operator_columns() const { return Operator::column_count * axis.table().size(); }
};

}  // namespace kari::detail
