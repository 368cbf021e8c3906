#include "kari/reference/full_rank.hpp"

#include <algorithm>
#include <numeric>

#include "kari/device/copies.hpp"
#include "kari/device/runtime.hpp"
#include "kari/host/factors.hpp"
#include "kari/host/lapack.hpp"
#include "kari/step/finish/lomac.hpp"
#include "kari/step/time_control.hpp"

namespace kari::detail {
namespace {

/// With each axis's weights as rows.
MomentValues moments_of(const Tensor& F, const PerAxis<Matrix>& weights, const MomentTerms& terms) {
  const Tensor weighed = F.transformed(weights);
  return terms.from([&](const MomentTerms::Columns& c) { return weighed.at(c[0], c[1], c[2]); });
}

/// From every value.
GridFit fit_of(const Tensor& F, const PerAxis<Matrix>& weights, const Equation& equation) {
  GridFit fit;
  const double size = norm(F);
  if (!is_usable(size)) return fit;
  for (int axis = 0; axis < F.axes(); ++axis) {
    const Matrix X = transpose((1 / size) * F.unfolded(axis));
    const auto row = [&](Index i) { return X.columns(i, 1); };
    double peak = 0, rough = 0;
    for (Index i = 0; i < X.cols(); ++i) {
      peak = std::max(peak, norm(row(i)));
      if (i >= 4)
        rough += square(norm(row(i) + row(i - 4) - 4 * (row(i - 1) + row(i - 3)) + 6 * row(i - 2)));
    }
    fit.at_wall[axis] = {equation.axes[axis].has_lower_wall ? norm(row(0)) / peak : 0,
                         norm(row(X.cols() - 1)) / peak};
    fit.at_grid_scale[axis] = std::sqrt(rough) / 16;
  }
  Tensor below = F, all = F;
  for (Index e = 0; e < F.size(); ++e) {
    below.data()[e] = std::max(0.0, -F.data()[e]);
    all.data()[e] = std::abs(F.data()[e]);
  }
  fit.negative = below.transformed(weights)(0, 0) / all.transformed(weights)(0, 0);
  return fit;
}

}  // namespace

Matrix FullRankStepper::fetch(AxisWork axis, Block block) const {
  return detail::download(scheduler.device, axis.order().n, block);
}

// The Schur form is of D, not of I - a dt D, so it also outlives a change of step.
void FullRankStepper::update_schur_forms(FieldWork field, Slot& slot) const {
  struct Stale {
    int axis;
    int index;
    Matrix D;
  };
  std::vector<Stale> stale;
  while (slot.decomposed.size() < field.axes()) {
    slot.decomposed.push_back({});
    slot.system.operators.push_back({});
  }
  for (int axis = 0; axis < field.axes(); ++axis) {
    const Operators operators = field.axis(axis).own_operators();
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

void FullRankStepper::solve(FieldWork field, Slot& slot) {
  const Equation& equation = field.work.equation;
  const Tableau& tableau = field.work.tableau;
  Progress& progress = field.progress;
  DenseSystem& system = slot.system;
  update_schur_forms(field, slot);
  system.start = fields_[progress.field];
  system.sources.clear();
  if (const int terms = equation.source.terms(); terms > 0) {
    const Matrix weights = download_plain(
        scheduler.device, terms,
        Kokkos::subview(equation.source.weights, Kokkos::ALL, Kokkos::ALL, field.cell()));
    Factors G{per_axis(field.axes(), [&](int index) {
      const AxisWork axis = field.axis(index);
      return fetch(axis, axis.source());
    })};
    for (int k = 0; k < tableau.stages; ++k) {
      G.S.assign(weights.column(k), weights.column(k) + terms);
      system.sources.push_back(G.dense());
    }
  }
  const PerAxis<Index>& sizes = fields_[progress.field].sizes();
  DenseStages stages = solve_stages(system, tableau, progress.dt, field.work.adding_up());
  progress.report.basis = sizes.most();
  progress.time_error = stages.time_error;
  progress.scale = stages.scale;
  // Into the Schur vectors of each axis and back, and the substitution; not the Schur forms.
  const auto entries = static_cast<double>(system.start.size());
  const auto rows = static_cast<double>(std::accumulate(sizes.begin(), sizes.end(), Index{0}));
  scheduler.row_timer.count(ProfileRow::full_rank, Cost::of(tableau.stages * 5 * entries * rows,
                                                            tableau.stages * 2 * entries));
  slot.result = {sizes, std::move(stages.values.back())};
  if (!equation.conserve && stages.scale != 0 && stages.worst_round_off > most_round_off) {
    progress.fail(Failure::singular_step);
  }
}

void FullRankStepper::conserve(FieldWork field, Tensor& F) const {
  const MomentTerms& moments = field.work.equation.moments;
  PerAxis<Matrix> weights, modes, responses;
  for (int index = 0; index < field.axes(); ++index) {
    const AxisWork axis = field.axis(index);
    weights.push_back(transpose(fetch(axis, axis.weights())));
    modes.push_back(fetch(axis, axis.modes()));
    responses.push_back(weights[index] * modes[index]);
  }
  // The second pass corrects the rounding error of the first.
  for (int pass = 0; pass < 2; ++pass) {
    MomentValues lack = moments_of(F, weights, moments);
    for (int m = 0; m < moments.moments; ++m) lack[m] = field.progress.targets[m] - lack[m];
    if (!find_mix(moments, responses, lack)) return field.progress.fail(Failure::coarse_grid);
    Tensor mix(per_axis(field.axes(), [&](int axis) { return modes[axis].cols(); }));
    for (int t = 0; t < moments.count; ++t) {
      const MomentTerms::Columns& c = moments.terms[t].columns;
      mix.at(c[0], c[1], c[2]) += lack[moments.terms[t].moment];
    }
    const Tensor change = mix.transformed(modes);
    F.add(1, change);
    if (pass == 0 && norm(F) > 0) field.progress.report.correction = norm(change) / norm(F);
  }
}

void FullRankStepper::attempt(const Attempt& attempt) {
  const lapack::AllThreads all_threads;
  const auto due = [&](const CellProgress& cell) { return cell.due(attempt); };
  scheduler.run_phased(due, [&](const Phased& run) {
    run.enter(Phase::assemble);
    run.cells(Begin{attempt});
    problem_.prepare(run);
    problem_.assemble(run);
    run.charge(ProfileRow::full_rank);
    for (int slot = 0; slot < run.slots.count; ++slot) {
      const FieldWork field = run.on_host(slot);
      run.enter(Phase::project);
      try {
        if (field.progress.iterating()) solve(field, slots_[slot]);
      } catch (const SolveError&) {
        field.progress.fail(Failure::overflow);
      }
      run.enter(Phase::conserve);
      if (field.progress.iterating() && field.work.equation.conserve) {
        conserve(field, slots_[slot].result);
      }
    }
    run.cells(AcceptOrReject(attempt));
    for (int slot = 0; slot < run.slots.count; ++slot) {
      const Progress& progress = run.progress.read()[slot];
      if (progress.state != Progress::State::accepted) continue;
      fields_[progress.field] = std::move(slots_[slot].result);
    }
  });
}

void FullRankStepper::assign(Index field, const Factors& factors) {
  fields_[field] = balanced(factors).dense();
}

std::vector<Factors> FullRankStepper::download(Range fields, bool to_restore) {
  const lapack::AllThreads all_threads;
  std::vector<Factors> all;
  for (Index field = fields.first; field < fields.last; ++field) {
    const Tensor& F = fields_[field];
    all.push_back(to_restore      ? Factors::whole(F)
                  : F.axes() == 2 ? Factors::of(truncated_svd(F, epsilon))
                                  : compress(F, epsilon));
  }
  return all;
}

Widths FullRankStepper::widths(Index field, bool to_restore) {
  const Factors own = download({field, field + 1}, to_restore)[0];
  const auto ranks =
      per_axis(own.axes(), [&](int axis) { return static_cast<int>(own.rank(axis)); });
  return {ranks, ranks};
}

void FullRankStepper::restore(Index field, const Factors& saved) { fields_[field] = saved.dense(); }

const Measurement* FullRankStepper::measure(bool with_fit) {
  const lapack::AllThreads all_threads;
  const Workspace& work = scheduler.work();
  Measurement* measured = scheduler.measurements.write();
  for (Index field = 0; field < length(fields_); ++field) {
    const Tensor& F = fields_[field];
    const auto weights = [&](int axis) {
      return transpose(
          detail::download(scheduler.device, scheduler.order(field, axis).n,
                           panel(work.equation.axes[axis].weights, field % work.species)));
    };
    measured[field] = {moments_of(F, per_axis(F.axes(), weights), work.equation.moments),
                       static_cast<int>(compress(F, work.settings.accuracy.truncation).rank()),
                       norm(F)};
    if (with_fit) measured[field].fit = fit_of(F, per_axis(F.axes(), weights), work.equation);
  }
  return measured;
}

}  // namespace kari::detail
