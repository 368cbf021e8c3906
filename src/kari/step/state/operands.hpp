#pragma once

#include "kari/kernels/apply/apply.hpp"
#include "kari/kernels/dense/operands.hpp"
#include "kari/kernels/orthogonalize/orthogonalize.hpp"
#include "kari/kernels/tridiagonal/shifted_solve.hpp"
#include "kari/step/state/handovers.hpp"

// The operands of the three kernels, as the step names them. Each is a light handle: called with an
// axis of a field in hand, it gives the Views of that axis.
namespace kari::detail {

/// U
struct Basis {
  KARI_INLINE Block operator()(AxisWork axis) const { return axis.basis(); }
};

/// The columns that one of AxisProgress's ranges names.
struct Columns {
  using Member = ColumnRange AxisProgress::*;

  Member range;

  KARI_INLINE Block operator()(AxisWork axis) const { return axis.at(axis.own.*range); }
  /// Whether there is work to do on them.
  KARI_INLINE bool in_use(AxisWork axis) const {
    return axis.progress.iterating() && (axis.own.*range).count > 0;
  }
};

/// σ + w D, with each axis's `shifts` and a stage's operator. With products, D is each group's
/// blend.
struct ShiftedOperator {
  int stage;

  KARI_INLINE Operators operator()(AxisWork axis) const {
    if (axis.work.equation.coupled()) return Sketch{axis}.blends();
    const Operator D = axis.operator_of(stage);
    return {D.values, D.has_gain};
  }
};

// For apply().

/// Uᵀ D U for every operator. Only the new columns meet D and Dᵀ: the rest is known.
struct ProjectionOnto : WhileIterating {
  using Form = Projection;

  Basis U;

  KARI_INLINE explicit ProjectionOnto(Basis basis) : U(basis) {}

  KARI_INLINE Projection operator()(AxisWork axis) const {
    const OperatorTable& table = axis.table();
    return Projection::bordering(axis.order(), U(axis), axis.own.projected,
                                 axis.operators(table.projected()),
                                 table.projected() - table.not_symmetric(), axis.partial_sums());
  }
};

/// R = (I - U Uᵀ) D U S, from the coefficients that a plan has left.
struct ResidualOf {
  using Form = Residual;

  Basis U;
  Columns R;

  KARI_INLINE bool applies(AxisWork axis) const { return R.in_use(axis); }

  KARI_INLINE Residual operator()(AxisWork axis) const {
    const Block out = R(axis);
    const bool coupled = axis.work.equation.coupled();
    return {axis.order(),
            U(axis),
            axis.operators(axis.table().in_equation()),
            residual_P(axis, width(out)),
            coupled ? Sketch{axis}.S(width(out)) : residual_S(axis, width(out)),
            axis.own.residual_ends,
            out,
            coupled};
  }
};

// For shifted_solve().

/// With the axis's `shifts`.
KARI_INLINE ShiftedSystem shifted_system(AxisWork axis, Operators D, Block b, Block x) {
  const AxisWorkspace::OfSolve& memory = axis.memory().solve;
  return {axis.order(),
          D,
          axis.own.shifts,
          b,
          x,
          panel(memory.factors, axis.scratch_slot),
          panel(memory.separators, axis.scratch_slot)};
}

/// x = M⁻¹ b
struct Systems {
  ShiftedOperator M;
  Columns b;
  Columns x;

  KARI_INLINE bool applies(AxisWork axis) const { return x.in_use(axis); }

  KARI_INLINE ShiftedSystem operator()(AxisWork axis) const {
    return shifted_system(axis, M(axis), b(axis), x(axis));
  }
};

/// Right-hand sides that apply() writes.
template <class Operands>
struct ByApply {
  Operands operands;

  KARI_SCHEDULED
  template <class Run, class... Next>
  KARI_INLINE void operator()(const Run& run, const Next&... next) const {
    apply(run, operands, next...);
  }
};

/// Right-hand sides that a body of run.rows() writes.
template <class Body>
struct ByBody {
  Body body;

  KARI_SCHEDULED
  template <class Run, class... Next>
  KARI_INLINE void operator()(const Run& run, const Next&... next) const {
    run.rows(body, next...);
  }
};

/// The squared length of each column.
struct LengthsOf {
  static constexpr const char* label = "kari::estimate::lengths";

  Columns x;

  KARI_INLINE bool applies(AxisWork axis) const { return x.in_use(axis); }
  KARI_INLINE Squares operator()(AxisWork axis) const {
    return {axis.order(), x(axis), axis.partial_sums()};
  }

  /// For one thread, after that pass: the norm of the columns of all axes.
  KARI_INLINE double norm(FieldWork field) const {
    double sum = 0;
    for (int index = 0; index < field.axes(); ++index) {
      const Squares squares = (*this)(field.axis(index));
      for (int j = 0; j < width(squares.x); ++j) sum += squares.result(j);
    }
    return math::sqrt(sum);
  }
};

// For orthogonalize().

/// Each basis, with the candidates that were set for it.
struct Candidates {
  struct Pending {
    KARI_INLINE bool operator()(const Progress& progress) const {
      bool any = false;
      for (const AxisProgress& axis : progress.axes) any = any || axis.extension.pending;
      return any;
    }
  };

  KARI_INLINE static bool applies(AxisWork axis) { return axis.own.extension.pending; }
  KARI_INLINE static BasisState& state(AxisWork axis) { return axis.own; }
  KARI_INLINE static Unmanaged<int*> picks(AxisWork axis) {
    return Kokkos::subview(Unmanaged<int**>(axis.memory().orthogonalize.picks), Kokkos::ALL,
                           axis.scratch_slot);
  }

  KARI_INLINE Orthogonalization operator()(AxisWork axis) const {
    const AxisWorkspace& memory = axis.memory();
    const int slot = axis.scratch_slot;
    return {axis.order(),
            columns(panel(axis.work.fields.vectors[axis.index], axis.progress.field), 0,
                    axis.work.capacity.basis),
            axis.own.candidates,
            picks(axis),
            &axis.own,
            panel(memory.shared.scratch, slot),
            axis.partial_sums(),
            panel(memory.shared.basis_coefficients, axis.field_slot),
            panel(memory.shared.other_coefficients, slot),
            panel(memory.orthogonalize.scales, slot),
            panel(memory.shared.arena, slot)};
  }
};

/// For one thread. Scratch columns from `free_scratch` on are at the kernel's disposal.
KARI_ROUTINE void set_candidates(AxisWork axis, Block Z, double threshold, int free_scratch,
                                 Reach reach = Reach::span) {
  axis.own.candidates = Z;
  axis.own.extension = {threshold, reach, free_scratch,
                        width(Z) > 0 && axis.own.size < axis.order().n, width(Z)};
  const auto picks = Candidates::picks(axis);
  for (int j = 0; j < width(Z); ++j) picks(j) = j;
}

/// For one thread: asks for the dominant directions of columns of scratch that were just measured.
KARI_INLINE void set_dominant_candidates(AxisWork axis, const LengthsOf& measured,
                                         double threshold) {
  const ColumnRange Z = axis.own.*measured.x.range;
  set_candidates(axis, axis.at(Z), threshold, Z.end(), Reach::dominant);
  // A column that is short already would never be a pivot.
  const Squares lengths = measured(axis);
  const auto picks = Candidates::picks(axis);
  Extension& extension = axis.own.extension;
  extension.picked = 0;
  for (int j = 0; j < Z.count; ++j) {
    if (lengths.result(j) > square(threshold)) picks(extension.picked++) = j;
  }
  extension.pending = extension.pending && extension.picked > 0;
}

/// For one thread: takes a Krylov sequence's newest block in hand, makes its images the candidates,
/// and opens the next one. An image that the basis holds to within `breakdown` of its length is
/// deflated.
KARI_INLINE void set_image_candidates(AxisWork axis, ColumnRange& newest,
                                      double breakdown = 1e-14) {
  const int count = axis.claim({0, newest.count}) ? newest.count : 0;
  axis.own.block = {ColumnRange::Of::field, newest.first, count};
  axis.own.images = {ColumnRange::Of::scratch, 0, count};
  set_candidates(axis, axis.at(axis.own.images), breakdown, count);
  newest = {ColumnRange::Of::field, axis.own.size, 0};
}

}  // namespace kari::detail
