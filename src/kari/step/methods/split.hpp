#pragma once

#include "kari/step/basis/open.hpp"
#include "kari/step/basis/operands.hpp"

namespace kari::detail {

/// Scratch holds the stages of an axis's vectors side by side.
struct PlanSplitStage {
  static constexpr const char* label = "kari::split::plan";

  int stage;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    if (!axis.progress.iterating()) return;
    const int rank = axis.stored_rank();
    crew.once([&] {
      const int count = axis.claim({0, axis.work.tableau.stages * rank}) ? rank : 0;
      axis.own.size = rank;
      axis.own.right_side = axis.own.solution = {Span::Of::scratch, stage * count, count};
      axis.own.shifts = Shifts::single(axis.pencil(stage), count);
    });
    if (axis.own.solution.count == 0) return;
    const Row weights = known(axis.work.tableau);
    fill(crew, axis.head(rank, rank), [&](int i, int j) { return i == j ? weights[0] : 0; });
    fill(crew, axis.tail(stage * rank, rank),
         [&](int i, int j) { return i % rank == j ? weights[1 + i / rank] : 0; });
  }

 private:
  using Row = std::array<double, max_stages + 1>;

  /// The stage's right-hand side in terms of the start and the stages before it.
  KARI_INLINE Row known(const Tableau& tableau) const {
    PerStage<Row> sums = {};
    for (int k = 0; k <= stage; ++k) {
      sums[k][0] = 1;
      for (int l = 0; l < k; ++l) {
        const double weight = tableau.a[k][l] / tableau.a[l][l];
        sums[k][l + 1] += weight;
        for (int i = 0; i <= l; ++i) sums[k][i] -= weight * sums[l][i];
      }
    }
    return sums[stage];
  }
};

struct SumSplitStages : WhileSolving {
  static constexpr const char* label = "kari::split::sum";

  KARI_INLINE Combine operator()(const AxisWork& axis) const {
    const Span x = axis.own.solution;
    return {axis.order(),
            {axis.basis(), axis.at({Span::Of::scratch, 0, x.first})},
            axis.head(x.count, x.count),
            axis.tail(x.first, x.count),
            axis.at(x)};
  }
};

/// Without a source the axes commute, so each one's vectors can take the step on their own.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void solve_split(const Run& run) {
  run.enter(Phase::project);
  for (int stage = 0; stage < run.work.tableau.stages; ++stage) {
    run.axes(PlanSplitStage{stage});
    solve_separators(run, stage, SumSplitStages());
    run.rows(Shifted<Expand>(stage));
  }
  take_as_result(run, {Span::Of::scratch, run.work.tableau.last()});
}

}  // namespace kari::detail
