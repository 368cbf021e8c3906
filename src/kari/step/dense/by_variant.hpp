#pragma once

#include "kari/kernels/tridiagonal/shifted_solve.hpp"
#include "kari/step/dense/step.hpp"
#include "kari/step/schedule/phased.hpp"

// A sweep by a variant of the second kernel, which takes the lines as the columns of a panel.
namespace kari::detail {

/// Writes a stage's right-hand sides over the stage before it. After the last, it writes the field.
struct PassLines {
  static constexpr const char* label = "kari::solve::pass_lines";

  const DenseViews* views;
  Panels memory;  // by field slot
  int index;
  int stage;

  KARI_INLINE Block lines(FieldWork field, const PerAxis<int>& sizes) const {
    return {panel(memory, field.field_slot).data(), field.axis(index).order().stride(),
            Index{sizes[0]} * WholeField::column_count(sizes) / sizes[index]};
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    if (field.progress.state != Progress::State::accepted) return;
    const WholeField F = DensePasses::stepped(*views, field);
    const Block X = lines(field, F.sizes);
    const RowOrder order = field.axis(index).order();
    const int each = F.lines_in_sheet(index);
    worker.each(static_cast<int>(order.stored()), width(X), [&](int position, int l) {
      const Index row = order.row_at(position);
      double& x = X(position, l);
      if (row < 0) return void(x = 0);
      double* f = F.line(index, l / each, l % each)[row];
      if (stage == field.work.tableau.stages) return void(*f = x);
      const StageSum& sum = views->sums[stage];
      sum.with_kind([&](auto kind) { x = sum.take<decltype(kind)::value, OneLane>(f, &x)[0]; });
    });
  }
};

/// `sizes` goes by species.
inline void sweep_by_variant(const Phased& run, SolveVariant& variant, PassLines pass,
                             const std::vector<PerAxis<int>>& sizes) {
  for (pass.stage = 0; pass.stage != run.work.tableau.stages; ++pass.stage) {
    run.fields(pass);
    std::vector<ShiftedSystem> batch;
    for (int slot = 0; slot < run.slots.count; ++slot) {
      const AxisWork axis = run.on_host(slot).axis(pass.index);
      if (axis.progress.state != Progress::State::accepted) continue;
      const Block X = pass.lines(axis, sizes[axis.species()]);
      const Operator D = axis.operator_of(pass.stage);
      batch.push_back({axis.order(),
                       {D.values, D.has_gain},
                       Shifts::single(axis.pencil(pass.stage), width(X)),
                       X,
                       X,
                       {},
                       {}});
    }
    variant.solve(batch);
  }
  run.fields(pass);
}

}  // namespace kari::detail
