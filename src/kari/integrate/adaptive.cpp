#include <cmath>

#include "kari/integrate/error_plan.hpp"
#include "kari/integrate/galerkin.hpp"
#include "kari/integrate/growth.hpp"
#include "kari/kernels/combine.hpp"
#include "kari/kernels/gram.hpp"
#include "kari/kernels/tridiagonal.hpp"

namespace kari::detail {
namespace {

/// One axis of one field, with the estimate Z of its error.
struct ErrorBlock {
  Workspace* work;
  int axis;
  ErrorPlan plan = {};
  Columns Z = {};
  Matrix squares = {};

  AxisWorkspace& space() const { return work->axes[axis]; }
};

double tolerance(const Batch& batch) {
  constexpr double round_off_floor = 1e-14;
  return std::max(batch.settings.accuracy.tolerance, round_off_floor);
}

ErrorPlan plan(const Batch& batch, const Workspace& work, int axis) {
  const Basis& basis = work.axes[axis].basis;
  if (!std::isnormal(work.stages.scale) || basis.size == basis.order.n) return {};
  const int last = batch.tableau.stages - 1;
  AxisSolution solution{work.system.matrices[axis],
                        work.system.at_stage(axis, last),
                        work.system.at_stage(1 - axis, last),
                        {},
                        batch.tableau.pencil(last, work.step->dt)};
  for (int k = 0; k <= last; ++k) {
    const double weight = batch.tableau.a[k][k] / batch.tableau.a[last][last];
    solution.cores.push_back((weight / work.stages.scale) * work.oriented(axis, k));
  }
  return plan_error(solution, 0.25 * tolerance(batch));
}

/// Every stage's error reaches the result through the last stage's solve, so that operator serves
/// for all of them.
std::vector<ErrorBlock> estimate_errors(const Batch& batch) {
  Context& context = batch.context;
  const Region region(context, Phase::residual);
  std::vector<ErrorBlock> blocks;
  batch.each_axis([&](Workspace& work, int axis) { blocks.push_back({&work, axis}); });
  Context::for_each("kari::step::plan", length(blocks), [&](Index i) {
    blocks[i].plan = plan(batch, *blocks[i].work, blocks[i].axis);
  });

  std::vector<CombineJob> residuals;
  std::vector<FactorTask> factorizations;
  std::vector<SolveJob> solves;
  std::vector<GramJob> norms;
  for (ErrorBlock& block : blocks) {
    if (block.plan.groups.empty()) continue;
    AxisWorkspace& space = block.space();
    const RowOrder& order = space.basis.order;
    const Operators operators = block.work->operators(block.axis);
    const Index width = factor_columns(order);
    block.Z = space.candidates.reserve(context, order, block.plan.coefficients.cols());
    const Columns storage =
        space.factors.reserve(context, order, width * length(block.plan.groups));
    residuals.push_back({order,
                         {space.basis.columns()},
                         std::move(block.plan.coefficients),
                         block.Z,
                         false,
                         operators});
    for (Index g = 0; g < length(block.plan.groups); ++g) {
      const auto& group = block.plan.groups[g];
      const Columns factors = storage.slice(g * width, width);
      const Columns columns = block.Z.slice(group.first, group.count);
      factorizations.push_back({order, operators[operators.count() - 1], group.pencil, factors});
      solves.push_back({order, factors, columns, columns});
    }
    norms.push_back({order, {block.Z}, block.Z, &block.squares, Entries::diagonal});
  }
  combine(context, residuals);
  factor(context, factorizations);
  solve(context, solves);
  gram(context, norms);

  for (Index i = 0; i < length(batch.members); ++i) {
    Workspace& work = *batch.members[i];
    work.step->report.estimate =
        std::sqrt(trace(blocks[2 * i].squares) + trace(blocks[2 * i + 1].squares));
    if (!std::isfinite(work.step->report.estimate)) {
      work.step->failure = "the equation is singular or its solution overflows";
    }
  }
  return blocks;
}

bool grew(const Workspace& work) {
  const auto longer = [](const AxisWorkspace& axis) { return axis.basis.size > axis.projected; };
  return std::any_of(work.axes.begin(), work.axes.end(), longer);
}

Extension dominant_errors(const Batch& batch, const ErrorBlock& block) {
  const double threshold =
      std::max(0.03 * tolerance(batch), 1e-5 * block.work->step->report.estimate);
  return {&block.space().basis, block.Z, threshold, Reach::dominant};
}

/// A stiff solve turns the residual's mass into an error along the steady state, which the basis
/// has already. With the weight of mass in the basis too, the residual has no mass.
Extension mass_weight(const Batch& /*batch*/, const ErrorBlock& block) {
  const Columns weights = block.work->step->equation.constraints.moments.weights[block.axis];
  return {&block.space().basis, weights.slice(0, std::min<Index>(1, weights.count)), 1e-12};
}

Extension faint_errors(const Batch& /*batch*/, const ErrorBlock& block) {
  return {&block.space().basis, block.Z, 1e-11};
}

/// Z can lie wholly inside the basis when it is rounding error, which no new column removes.
void settle_stalled(const Batch& batch, Workspace& work) {
  const double noise = std::max(1e3 * work.stages.round_off, 10 * tolerance(batch));
  if (work.step->report.estimate > noise)
    work.step->failure = describe_shortfall(work, "it stalled");
}

/// Returns whether any basis grew. The others leave the batch.
bool grow(Batch& batch) {
  const std::vector<ErrorBlock> blocks = estimate_errors(batch);
  const auto converged = [&](const Workspace& work) {
    return work.step->report.estimate <= tolerance(batch);
  };
  batch.drop(converged);
  enforce_limits(batch);

  const Region region(batch.context, Phase::grow);
  // The first source nearly always serves. The others are for the bases that it leaves stuck.
  for (const auto source : {dominant_errors, mass_weight, faint_errors}) {
    std::vector<Extension> extensions;
    for (const ErrorBlock& block : blocks) {
      const Workspace& work = *block.work;
      if (work.step->failed() || converged(work) || grew(work)) continue;
      const bool only_rounding = work.step->report.estimate < 30 * work.stages.round_off;
      if (source == dominant_errors || !only_rounding) extensions.push_back(source(batch, block));
    }
    orthonormalize(batch.context, extensions);
  }
  batch.drop([&](Workspace& work) {
    if (!grew(work)) settle_stalled(batch, work);
    return !grew(work);
  });
  for (Workspace* work : batch.members) ++work->step->report.iterations;
  return !batch.members.empty();
}

}  // namespace

void solve_adaptive(Batch batch) {
  // The modes describe where the field is going, so they are worth having from the start.
  add_modes(batch);
  do {
    solve_projected(batch);
  } while (grow(batch));
}

}  // namespace kari::detail
