#include "kari/reference/full_rank.hpp"

#include <algorithm>

#include "kari/device/copies.hpp"
#include "kari/device/runtime.hpp"
#include "kari/host/factors.hpp"
#include "kari/step/control.hpp"
#include "kari/step/correction.hpp"

namespace kari::detail {

Matrix FullRankStepper::fetch(const AxisWork& axis, const Block& block) const {
  return download(scheduler.device, axis.order().n, block);
}

// The Schur form is of D, not of I - a dt D, so it also outlives a change of step.
void FullRankStepper::update_schur_forms(const FieldWork& field, Slot& slot) const {
  struct Stale {
    int axis;
    int index;
    Matrix D;
  };
  std::vector<Stale> stale;
  for (int axis = 0; axis < field.axes(); ++axis) {
    const Operators operators = field.axis(axis).operators();
    slot.decomposed[axis].resize(operators.count());
    slot.system.operators[axis].resize(operators.count());
    for (int k = 0; k < operators.count(); ++k) {
      Matrix D = fetch(field.axis(axis), operators[k].values);
      const Matrix& old = slot.decomposed[axis][k];
      if (std::equal(D.data(), D.data() + D.size(), old.data(), old.data() + old.size())) continue;
      stale.push_back({axis, k, std::move(D)});
    }
  }
  Runtime::for_each("kari::full_rank::schur", length(stale), [&](Index i) {
    const Stale& item = stale[i];
    slot.system.operators[item.axis][item.index] = schur(dense_from_flux_form(item.D));
    slot.decomposed[item.axis][item.index] = item.D;
  });
}

void FullRankStepper::solve(const FieldWork& field, Slot& slot) const {
  const Equation& equation = field.work.equation;
  const Tableau& tableau = field.work.tableau;
  Progress& progress = field.progress;
  DenseSystem& system = slot.system;
  update_schur_forms(field, slot);
  system.start = fields_[progress.field];
  system.sources.clear();
  if (const int terms = equation.source_terms; terms > 0) {
    const Matrix weights = download_plain(
        scheduler.device, terms,
        Kokkos::subview(equation.source_weights, Kokkos::ALL, Kokkos::ALL, field.cell()));
    const auto source = [&](const AxisWork& axis) {
      return fetch(axis, axis.at({Span::Of::source, 0, terms}));
    };
    for (int k = 0; k < tableau.stages; ++k) {
      const Factors G{source(field.axis(0)),
                      {weights.column(k), weights.column(k) + terms},
                      source(field.axis(1))};
      system.sources.push_back(G.dense());
    }
  }
  DenseStages stages = solve_stages(system, tableau, progress.dt);
  progress.report.basis = std::max(system.start.rows(), system.start.cols());
  progress.report.time_error = stages.time_error;
  progress.scale = stages.scale;
  slot.result = std::move(stages.values.back());
  if (!equation.conserve && stages.scale != 0 && stages.worst_round_off > most_round_off) {
    progress.fail(Status::singular_step);
  }
}

void FullRankStepper::conserve(const FieldWork& field, Matrix& F) const {
  PerAxis<Matrix> weights, modes;
  for (int index = 0; index < field.axes(); ++index) {
    const AxisWork axis = field.axis(index);
    weights[index] = fetch(axis, axis.weights());
    modes[index] = fetch(axis, axis.modes());
  }
  // The second pass corrects the rounding error of the first.
  for (int pass = 0; pass < 2; ++pass) {
    WeightMatrix found;
    if (!find_mix(field.work.equation.moments, field.progress.targets,
                  WeightMatrix(transpose_times(weights[0], modes[0])),
                  WeightMatrix(transpose_times(weights[1], modes[1])),
                  WeightMatrix(transpose_times(weights[0], F) * weights[1]), found)) {
      return field.progress.fail(Status::coarse_grid);
    }
    Matrix mix(modes[0].cols(), modes[1].cols());
    for (int j = 0; j < mix.cols(); ++j) {
      for (int i = 0; i < mix.rows(); ++i) mix(i, j) = found(i, j);
    }
    const Matrix change = times_transpose(modes[0] * mix, modes[1]);
    F.add(1, change);
    if (pass == 0 && norm(F) > 0) field.progress.report.correction = norm(change) / norm(F);
  }
}

void FullRankStepper::attempt(const Attempt& attempt) {
  const auto due = [&](const CellProgress& cell) { return cell.due(attempt); };
  scheduler.run_phased(due, [&](const Phased& run) {
    run.enter(Phase::assemble);
    run.cells(Begin{attempt});
    problem_.prepare(run);
    problem_.assemble(run);
    for (int slot = 0; slot < run.slots(); ++slot) {
      const FieldWork field = run.on_host(slot);
      run.enter(Phase::project);
      try {
        if (field.progress.iterating()) solve(field, slots_[slot]);
      } catch (const SolveError&) {
        field.progress.fail(Status::overflow);
      }
      run.enter(Phase::conserve);
      if (field.progress.iterating() && field.work.equation.conserve) {
        conserve(field, slots_[slot].result);
      }
    }
    run.cells(Judge(attempt));
    for (int slot = 0; slot < run.slots(); ++slot) {
      const Progress& progress = run.progress.read()[slot];
      if (progress.state != Progress::State::accepted) continue;
      fields_[progress.field] = std::move(slots_[slot].result);
    }
  });
}

void FullRankStepper::assign(Index field, const Factors& factors) {
  fields_[field] = balanced(factors).dense();
}

Factors FullRankStepper::factors(Index field) { return truncated_svd(fields_[field], epsilon); }

// F itself stands as one factor and the identity as the other, which multiply back exactly.
Factors FullRankStepper::save(Index field) {
  const Matrix& F = fields_[field];
  const Index rank = std::min(F.rows(), F.cols());
  const std::vector<double> ones(rank, 1.0);
  if (rank == F.cols()) return {F, ones, Matrix::identity(rank)};
  return {Matrix::identity(rank), ones, transpose(F)};
}

void FullRankStepper::restore(Index field, const Factors& saved) { fields_[field] = saved.dense(); }

const Measurement* FullRankStepper::measure() {
  const Workspace& work = scheduler.work();
  Measurement* measured = scheduler.measurements.write();
  for (Index field = 0; field < length(fields_); ++field) {
    const Matrix& F = fields_[field];
    const auto weights = [&](int axis) {
      return download(scheduler.device, scheduler.order(field, axis).n,
                      panel(work.equation.axes[axis].weights, field % work.species));
    };
    measured[field] = {work.equation.moments.from(transpose_times(weights(0), F) * weights(1)),
                       static_cast<int>(compress(F, work.settings.accuracy.truncation).rank()),
                       norm(F)};
  }
  return measured;
}

}  // namespace kari::detail
