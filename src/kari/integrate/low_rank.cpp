#include "kari/integrate/low_rank.hpp"

#include "kari/integrate/growth.hpp"
#include "kari/kernels/gram.hpp"

namespace kari::detail {

LowRankStepper::LowRankStepper(Context& context, const Tableau& tableau,
                               const SolverSettings& settings, Index fields)
    : context_(context), tableau_(tableau), settings_(settings), fields_(fields) {}

Batch LowRankStepper::batch_of(std::vector<Step>& steps) {
  if (workspaces_.size() < steps.size()) workspaces_.resize(steps.size());
  Batch batch{context_, tableau_, settings_, {}};
  for (Index i = 0; i < length(steps); ++i) {
    workspaces_[i].step = &steps[i];
    if (steps[i].accepted && !steps[i].failed()) batch.members.push_back(&workspaces_[i]);
  }
  return batch;
}

void LowRankStepper::solve(std::vector<Step>& steps) {
  const Batch batch = batch_of(steps);
  if (settings_.method == Method::split) return solve_split(batch, fields_);

  const bool adaptive = settings_.method == Method::adaptive;
  open_bases(batch, fields_, adaptive);
  (adaptive ? solve_adaptive : solve_extended)(batch);
  for (Workspace* work : batch.members) {
    Step& step = *work->step;
    attempt(step,
            [&] { check_round_off(work->stages, tableau_, !step.equation.constraints.empty()); });
  }
  if (tableau_.error_order == 0) return;
  const Region region(context_, Phase::project);
  batch.in_parallel("kari::step::time_error", [&](Workspace& work, Index) {
    double& error = work.step->report.time_error;
    error = std::max(error, time_error(work.system, tableau_, work.step->dt, work.stages));
  });
}

void LowRankStepper::commit(std::vector<Step>& steps) {
  const Batch batch = batch_of(steps);
  const bool adaptive = settings_.method == Method::adaptive;
  if (!adaptive) add_modes(batch);
  store(batch, fields_, settings_.accuracy.truncation, adaptive);
}

void LowRankStepper::assign(const std::vector<Assignment>& assignments) {
  std::vector<Step> steps;
  std::vector<Factored> factors;
  for (const Assignment& assignment : assignments) {
    steps.push_back({assignment.field});
    factors.push_back(assignment.factors);
  }
  const Batch batch = batch_of(steps);
  batch.each_axis([&](Workspace& work, int axis) {
    work.axes[axis].basis.order = assignments[work.step - steps.data()].orders[axis];
  });
  open_bases(batch, factors);
  store(batch, fields_, 2 * epsilon, false);
  for (const Step& step : steps) {
    if (step.failed()) throw InputError("the data cannot be used: " + step.failure);
  }
}

void LowRankStepper::assign(Index field, const Factors& factors) {
  const Factors unit = balanced(factors);
  if (workspaces_.empty()) workspaces_.resize(1);
  Assignment assignment{field, {}, {{}, Matrix::diagonal(unit.S)}};
  for (int axis = 0; axis < 2; ++axis) {
    assignment.orders[axis] = context_.row_order(unit.axis(axis).rows());
    assignment.factors.vectors[axis] = upload(context_, assignment.orders[axis], unit.axis(axis),
                                              workspaces_[0].axes[axis].candidates);
  }
  assign({assignment});
}

Factors LowRankStepper::factors(Index field) {
  const Field& f = fields_[field];
  return {download(context_, f.orders[0], f.vectors(0)), f.S,
          download(context_, f.orders[1], f.vectors(1))};
}

Factors LowRankStepper::save(Index field) {
  const Field& f = fields_[field];
  return {download(context_, f.orders[0], f.with_spares(0)), f.S,
          download(context_, f.orders[1], f.with_spares(1))};
}

void LowRankStepper::restore(Index field, const Factors& saved) {
  Field& f = fields_[field];
  f.S = saved.S;
  for (int axis = 0; axis < 2; ++axis) {
    f.orders[axis] = context_.row_order(saved.axis(axis).rows());
    f.widths[axis] = upload(context_, f.orders[axis], saved.axis(axis), f.panels[axis]).count;
  }
}

void LowRankStepper::measure(std::vector<Measurement>& measurements) {
  std::vector<PerAxis<Matrix>> weighed(measurements.size());
  std::vector<GramJob> products;
  for (Index i = 0; i < length(measurements); ++i) {
    const Field& f = fields_[measurements[i].field];
    for (int axis = 0; axis < 2; ++axis) {
      products.push_back({f.orders[axis],
                          {measurements[i].moments.weights[axis]},
                          f.vectors(axis),
                          &weighed[i][axis]});
    }
  }
  gram(context_, products);
  for (Index i = 0; i < length(measurements); ++i) {
    Measurement& m = measurements[i];
    const Matrix S = Matrix::diagonal(fields_[m.field].S);
    m.values = m.moments.from(times_transpose(weighed[i][0] * S, weighed[i][1]));
    m.rank = S.rows();
    m.norm = norm(S);
  }
}

}  // namespace kari::detail
