#pragma once

#include "kari/step/basis/open.hpp"

namespace kari::detail {

/// Scratch holds the stages of an axis's vectors side by side.
struct PlanSplitStage {
  static constexpr const char* label = "kari::basis::plan_split";

  int stage;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!axis.progress.iterating()) return;
    const int rank = axis.stored_rank();
    worker.once([&] {
      const int count = axis.claim({0, axis.work.tableau.stages * rank}) ? rank : 0;
      axis.own.size = rank;
      axis.own.stage = {ColumnRange::Of::scratch, stage * count, count};
      axis.own.shifts = Shifts::single(axis.pencil(stage), count);
    });
    if (axis.own.stage.count == 0) return;
    const auto weights = axis.work.tableau.right_side(stage);
    fill(worker, basis_coefficients(axis, rank),
         [&](int i, int j) { return i == j ? weights[0] : 0; });
    fill(worker, other_coefficients(axis, stage * rank, rank),
         [&](int i, int j) { return i % rank == j ? weights[1 + i / rank] : 0; });
  }
};

/// A stage's right-hand side, from the start and the stages before it.
struct SumSplitStages {
  static constexpr const char* label = "kari::basis::sum_split";

  Columns b;

  KARI_INLINE bool applies(AxisWork axis) const { return b.in_use(axis); }

  KARI_INLINE Combine operator()(AxisWork axis) const {
    const ColumnRange x = axis.own.*b.range;
    return {axis.order(),
            {axis.basis(), axis.at({ColumnRange::Of::scratch, 0, x.first})},
            basis_coefficients(axis, x.count),
            other_coefficients(axis, x.first, x.count),
            axis.at(x)};
  }
};

/// Without a source the axes commute, so each one's vectors can take the step on their own.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void solve_split(const Run& run) {
  const Columns U_k{&SplitStage::stage};
  run.enter(Phase::project);
  for (int stage = 0; stage < run.work.tableau.stages; ++stage) {
    run.axes(PlanSplitStage{stage});
    // Uₖ = (I - dt aₖₖ D)⁻¹ (U + dt Σₗ aₖₗ D Uₗ)
    shifted_solve(run, Systems{{stage}, U_k, U_k}, ByBody<SumSplitStages>{{U_k}});
  }
  take_as_result(run, {ColumnRange::Of::scratch, run.work.tableau.last()});
}

}  // namespace kari::detail
