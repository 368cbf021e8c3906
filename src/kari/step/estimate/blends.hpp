#pragma once

#include "kari/kernels/dense/operands.hpp"
#include "kari/step/reduced/by_gmres.hpp"

// With products, no one operator acts along an axis. The estimate solves with blends in its place:
// sums of the axis's operators, each weighed by a mean of the factor that goes with it.
namespace kari::detail {

/// The last stage's pencil. A steady equation has no identity, so its least eigenvalue stands in
/// for what the other axes would add.
KARI_INLINE Pencil pencil_of_nearest(AxisWork axis) {
  const Pencil pencil = axis.pencil(axis.work.tableau.last());
  return {pencil.shift + axis.progress.separation, pencil.weight};
}

/// For one thread: adds that much of an operator to a group's blend.
KARI_INLINE void blend_in(AxisWork axis, SmallMatrix amounts, int group, int factor,
                          double weight) {
  const int k = factor == Product::none ? axis.table().identity() : factor;
  for (int c = 0; c < Operator::column_count; ++c) {
    amounts(Operator::column_count * k + c, Operator::column_count * group + c) += weight;
  }
}

/// Makes the one blend the axis's part of the preconditioner.
template <class Worker>
KARI_ROUTINE void blend_nearest(Worker worker, AxisWork axis) {
  const SmallMatrix amounts = Sketch{axis}.blend_amounts(1);
  clear(worker, amounts);
  worker.once([&] {
    each_owned_term(axis, [&](int k, double weight) { blend_in(axis, amounts, 0, k, weight); });
  });
}

/// Writes the blends of the axes that have shifts.
struct Blend {
  static constexpr const char* label = "kari::estimate::blend";

  KARI_INLINE static bool applies(AxisWork axis) {
    return axis.progress.iterating() && axis.own.shifts.groups > 0;
  }

  KARI_INLINE Combine operator()(AxisWork axis) const {
    const Sketch sketch{axis};
    return Combine::product(axis.order(), axis.operators(axis.table().size()).values,
                            sketch.blend_amounts(axis.own.shifts.groups), sketch.blends().values);
  }
};

}  // namespace kari::detail
