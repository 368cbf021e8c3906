#include <cmath>

#include "kari/integrate/galerkin.hpp"
#include "kari/integrate/growth.hpp"
#include "kari/kernels/apply.hpp"
#include "kari/kernels/combine.hpp"
#include "kari/kernels/gram.hpp"
#include "kari/kernels/tridiagonal.hpp"

namespace kari::detail {
namespace {

// A Krylov vector that the basis holds to this relative error is deflated.
constexpr double breakdown = 1e-14;

/// The paper splits the identity between the axes: A = I/2 - a dt D.
Pencil half_pencil(const Batch& batch, const Workspace& work, int stage) {
  const Pencil whole = batch.tableau.pencil(stage, work.step->dt);
  return {whole.shift / 2, whole.weight};
}

Columns block_of(const AxisWorkspace& axis, Range range) {
  return axis.basis.columns().slice(range.first, range.last - range.first);
}

/// Factors A for the stage, and starts both Krylov sequences from the whole basis.
void start_sequences(const Batch& batch, int stage) {
  std::vector<FactorTask> tasks;
  batch.each_axis([&](Workspace& work, int index) {
    AxisWorkspace& axis = work.axes[index];
    const RowOrder& order = axis.basis.order;
    axis.forward = axis.backward = {0, axis.basis.size};
    tasks.push_back({order, work.operators(index).of_stage(stage)[0],
                     half_pencil(batch, work, stage),
                     axis.factors.reserve(batch.context, order, factor_columns(order))});
  });
  factor(batch.context, tasks);
}

/// The size of A's diagonal, which sets the residual's round-off floor.
void measure_operators(const Batch& batch) {
  std::vector<Matrix> squares(2 * batch.members.size());
  std::vector<GramJob> jobs;
  batch.each_axis([&](Workspace& work, int axis) {
    const Columns D = work.operators(axis).of_stage(0).storage;
    jobs.push_back({work.axes[axis].basis.order, {D}, D, &squares[jobs.size()], Entries::diagonal});
  });
  gram(batch.context, jobs);
  for (Index j = 0; j < length(jobs); ++j) {
    Workspace& work = *batch.members[j / 2];
    const Pencil A = half_pencil(batch, work, 0);
    const double typical = std::sqrt(trace(squares[j]) / static_cast<double>(jobs[j].order.n));
    work.operator_size =
        std::max(j % 2 == 0 ? 0 : work.operator_size, A.shift + 2 * std::abs(A.weight) * typical);
  }
}

/// Orthonormalises the candidates of one sequence, which then become its newest block.
void append_block(const Batch& batch, Range AxisWorkspace::*sequence) {
  std::vector<Extension> extensions;
  batch.each_axis([&](Workspace& work, int index) {
    AxisWorkspace& axis = work.axes[index];
    const Index width = block_of(axis, axis.*sequence).count;
    extensions.push_back({&axis.basis, axis.candidates.columns(width), breakdown});
    (axis.*sequence).first = axis.basis.size;
  });
  orthonormalize(batch.context, extensions);
  batch.each_axis([&](Workspace& work, int index) {
    (work.axes[index].*sequence).last = work.axes[index].basis.size;
  });
}

/// Step K1. D stands in for A, since with the basis they span the same space.
void extend(const Batch& batch, int stage) {
  std::vector<ApplyTask> products;
  batch.each_axis([&](Workspace& work, int index) {
    AxisWorkspace& axis = work.axes[index];
    const Columns x = block_of(axis, axis.forward);
    products.push_back({axis.basis.order, work.operators(index).of_stage(stage)[0], x,
                        axis.candidates.reserve(batch.context, axis.basis.order, x.count)});
  });
  apply_operator(batch.context, products);
  append_block(batch, &AxisWorkspace::forward);

  std::vector<SolveJob> solves;
  batch.each_axis([&](Workspace& work, int index) {
    AxisWorkspace& axis = work.axes[index];
    const RowOrder& order = axis.basis.order;
    const Columns b = block_of(axis, axis.backward);
    solves.push_back({order, axis.factors.columns(factor_columns(order)), b,
                      axis.candidates.reserve(batch.context, order, b.count)});
  });
  solve(batch.context, solves);
  append_block(batch, &AxisWorkspace::backward);
}

bool broke_down(const Workspace& work) {
  const auto stuck = [](const AxisWorkspace& axis) { return axis.basis.size == axis.projected; };
  return std::all_of(work.axes.begin(), work.axes.end(), stuck);
}

/// A space that is invariant under the first stage's operator need not be under the others', so
/// after a breakdown each of them gets one turn.
void grow_krylov(Batch& batch) {
  const Region region(batch.context, Phase::grow);
  extend(batch, 0);
  Batch stuck = batch;
  stuck.drop([](const Workspace& work) { return !broke_down(work); });
  for (int stage = 1; stage < batch.tableau.stages && !stuck.members.empty(); ++stage) {
    start_sequences(stuck, stage);
    extend(stuck, stage);
  }
  start_sequences(stuck, 0);
  batch.drop([](Workspace& work) {
    if (broke_down(work) && work.step->report.iterations > 0) {
      work.step->failure = describe_shortfall(work, "it stalled");
    }
    ++work.step->report.iterations;
    return false;
  });
}

/// Step K3, relative to the field. The paper's R_U is [I, UᵀAU; 0, R], with R from the QR of
/// (I - UUᵀ)AU, and the Galerkin block vanishes: its formula is the norm of (I - UUᵀ)AU S and of
/// the same on the other axis.
void measure_residual(const Batch& batch, int stage) {
  std::vector<Matrix> squares(2 * batch.members.size());
  std::vector<CombineJob> residuals;
  std::vector<GramJob> norms;
  batch.each_axis([&](Workspace& work, int index) {
    AxisWorkspace& axis = work.axes[index];
    const Operators operators = work.operators(index);
    const double weight = half_pencil(batch, work, stage).weight;
    const Matrix S = (weight / work.stages.scale) * work.oriented(index, stage);
    Matrix C(2 * S.rows(), S.cols());
    C.set_block(0, 0, -1.0 * (work.system.matrices[index][operators.index_of_stage(stage)] * S));
    C.set_block(S.rows(), 0, S);
    const RowOrder& order = axis.basis.order;
    const Columns W = axis.candidates.reserve(batch.context, order, S.cols());
    residuals.push_back({order, {axis.basis.columns()}, C, W, false, operators.of_stage(stage)});
    norms.push_back({order, {W}, W, &squares[norms.size()], Entries::diagonal});
  });
  combine(batch.context, residuals);
  gram(batch.context, norms);
  for (Index i = 0; i < length(batch.members); ++i) {
    double& estimate = batch.members[i]->step->report.estimate;
    const double residual = std::sqrt(trace(squares[2 * i]) + trace(squares[2 * i + 1]));
    estimate = stage == 0 ? residual : std::max(residual, estimate);
  }
}

bool within_tolerance(const Batch& batch, const Workspace& work) {
  const SolverSettings& settings = batch.settings;
  const double floor =
      1e-14 * work.operator_size * std::max(norm(work.system.start), work.stages.scale);
  double tolerance = settings.lte_constant * std::pow(work.step->dt, batch.tableau.order + 1);
  // Being absolute, the paper's tolerance would accept anything for tiny data or a huge step.
  constexpr double smallest_norm = 1e-3;
  tolerance *= std::min(1.0, work.stages.scale / smallest_norm);
  tolerance = std::min(tolerance, settings.residual_cap * work.stages.scale);
  return work.step->report.estimate * work.stages.scale < std::max(tolerance, floor);
}

void drop_converged(Batch& batch) {
  const Region region(batch.context, Phase::residual);
  batch.drop([](const Workspace& work) { return !std::isnormal(work.stages.scale); });
  Batch passing = batch;
  for (int stage = 0; stage < batch.tableau.stages; ++stage) {
    measure_residual(passing, stage);
    passing.drop([&](const Workspace& work) { return !within_tolerance(batch, work); });
  }
  batch.drop([&](const Workspace& work) { return within_tolerance(batch, work); });
}

}  // namespace

void solve_extended(Batch batch) {
  {
    const Region region(batch.context, Phase::grow);
    measure_operators(batch);
    start_sequences(batch, 0);
  }
  while (!batch.members.empty()) {
    grow_krylov(batch);
    solve_projected(batch);
    drop_converged(batch);
    enforce_limits(batch);
  }
}

}  // namespace kari::detail
