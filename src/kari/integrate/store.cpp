#include <cmath>

#include "kari/dense/pivoting.hpp"
#include "kari/integrate/galerkin.hpp"
#include "kari/kernels/combine.hpp"
#include "kari/kernels/gram.hpp"

namespace kari::detail {
namespace {

// Directions are kept down to this share of the tolerance. With none, iterations quadruple.
constexpr double spare_share = 0.1;

void conserve_all(const Batch& batch, std::vector<Factors>& cores) {
  const Region region(batch.context, Phase::conserve);
  std::vector<PerAxis<Matrix>> overlaps(cores.size());
  std::vector<GramJob> products;
  for (Index i = 0; i < length(cores); ++i) {
    const Constraints& constraints = batch.members[i]->step->equation.constraints;
    for (int axis = 0; axis < 2 && !constraints.empty(); ++axis) {
      const Basis& basis = batch.members[i]->axes[axis].basis;
      products.push_back({basis.order,
                          {constraints.moments.weights[axis], constraints.modes[axis]},
                          basis.columns(),
                          &overlaps[i][axis]});
    }
  }
  if (products.empty()) return;
  gram(batch.context, products);
  batch.in_parallel("kari::step::correct", [&](Workspace& work, Index i) {
    const Constraints& constraints = work.step->equation.constraints;
    if (constraints.empty()) return;
    PerAxis<ProjectedConstraints> projected;
    for (int axis = 0; axis < 2; ++axis) {
      const Matrix both = transpose(overlaps[i][axis]);
      const Index weights = constraints.moments.weights[axis].count;
      projected[axis] = {both.columns(0, weights), both.columns(weights, both.cols() - weights)};
    }
    work.step->report.correction = conserve(constraints, projected, cores[i]);
  });
}

/// The stages trace where the field is heading, so the next step needs their directions too.
void add_spares(const Workspace& work, int axis, double threshold, Matrix& frame) {
  if (!std::isnormal(work.stages.scale)) return;
  Matrix visited;
  for (int stage = 0; stage < length(work.stages.values); ++stage) {
    visited.append_columns(work.oriented(axis, stage));
  }
  extend_orthonormal(frame, (1 / work.stages.scale) * std::move(visited), threshold);
}

}  // namespace

void store(const Batch& batch, std::vector<Field>& fields, double truncation, bool with_spares) {
  std::vector<Factors> cores(batch.members.size());
  {
    const Region region(batch.context, Phase::truncate);
    batch.in_parallel("kari::step::truncate", [&](Workspace& work, Index i) {
      const Matrix& S = work.stages.values.back();
      cores[i] =
          truncated_svd(S.resized(work.axes[0].basis.size, work.axes[1].basis.size), truncation);
    });
  }
  conserve_all(batch, cores);

  const Region region(batch.context, Phase::truncate);
  if (with_spares) {
    batch.in_parallel("kari::step::spares", [&](Workspace& work, Index i) {
      for (int axis = 0; axis < 2; ++axis) {
        add_spares(work, axis, spare_share * batch.settings.accuracy.tolerance,
                   cores[i].axis(axis));
      }
    });
  }
  std::vector<CombineJob> rotations;
  for (Index i = 0; i < length(cores); ++i) {
    const Workspace& work = *batch.members[i];
    if (work.step->failed()) continue;
    Field& field = fields[work.step->field];
    field.S = std::move(cores[i].S);
    for (int axis = 0; axis < 2; ++axis) {
      const Basis& basis = work.axes[axis].basis;
      field.orders[axis] = basis.order;
      field.widths[axis] = cores[i].axis(axis).cols();
      const Columns out =
          field.panels[axis].reserve(batch.context, basis.order, field.widths[axis]);
      rotations.push_back({basis.order, {basis.columns()}, std::move(cores[i].axis(axis)), out});
    }
  }
  combine(batch.context, rotations);
}

}  // namespace kari::detail
