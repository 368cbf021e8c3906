#include "kari/integrate/galerkin.hpp"
#include "kari/integrate/growth.hpp"
#include "kari/kernels/apply.hpp"
#include "kari/kernels/combine.hpp"
#include "kari/kernels/tridiagonal.hpp"

namespace kari::detail {
namespace {

/// Column k: stage k's right-hand side in terms of the start and the stages before it.
Matrix right_hand_sides(const Tableau& tableau) {
  Matrix known(tableau.stages + 1, tableau.stages);
  std::vector<Matrix> slopes;
  for (int k = 0; k < tableau.stages; ++k) {
    Matrix sum(known.rows(), 1), stage(known.rows(), 1);
    sum(0, 0) = stage(k + 1, 0) = 1;
    for (int l = 0; l < k; ++l) sum.add(tableau.a[k][l], slopes[l]);
    slopes.push_back((1 / tableau.a[k][k]) * (stage - sum));
    known.set_block(0, k, sum);
  }
  return known;
}

/// Each axis's candidates hold the start and then the stages, `rank` columns each.
void step_axes(const Batch& batch, const std::vector<Field>& fields, int stage,
               const Matrix& known) {
  std::vector<CombineJob> sums;
  std::vector<FactorTask> factorizations;
  std::vector<SolveJob> solves;
  batch.each_axis([&](Workspace& work, int index) {
    AxisWorkspace& axis = work.axes[index];
    const RowOrder& order = axis.basis.order;
    const Index rank = fields[work.step->field].rank();
    const Columns earlier = axis.candidates.columns((stage + 1) * rank);
    const Columns x = earlier.slice(earlier.count, rank);
    Matrix C(earlier.count, rank);
    for (Index i = 0; i < earlier.count; ++i) C(i, i % rank) = known(i / rank, stage);
    const Columns factors = axis.factors.reserve(batch.context, order, factor_columns(order));
    sums.push_back({order, {earlier}, C, x});
    factorizations.push_back({order, work.operators(index).of_stage(stage)[0],
                              batch.tableau.pencil(stage, work.step->dt), factors});
    solves.push_back({order, factors, x, x});
  });
  combine(batch.context, sums);
  factor(batch.context, factorizations);
  solve(batch.context, solves);
}

}  // namespace

void solve_split(const Batch& batch, const std::vector<Field>& fields) {
  const int stages = batch.tableau.stages;
  std::vector<Factored> results;
  {
    const Region region(batch.context, Phase::project);
    std::vector<CopyTask> copies;
    batch.each_axis([&](Workspace& work, int index) {
      if (!work.step->equation.source_cores.empty()) {
        throw InputError(
            "the split method cannot take a source: with one the axes do not separate");
      }
      const Field& field = fields[work.step->field];
      const RowOrder& order = work.axes[index].basis.order = field.orders[index];
      const Columns all =
          work.axes[index].candidates.reserve(batch.context, order, (stages + 1) * field.rank());
      copies.push_back({order, field.vectors(index), all.slice(0, field.rank())});
      if (index == 0) results.push_back({{}, Matrix::diagonal(field.S)});
      results.back().vectors[index] = all.slice(stages * field.rank(), field.rank());
      work.step->report.basis = field.rank();
    });
    copy(batch.context, copies);
    const Matrix known = right_hand_sides(batch.tableau);
    for (int stage = 0; stage < stages; ++stage) step_axes(batch, fields, stage, known);
  }
  open_bases(batch, results);
}

}  // namespace kari::detail
