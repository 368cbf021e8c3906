#include "kari/integrate/full_rank.hpp"

#include <algorithm>

#include "kari/kernels/apply.hpp"

namespace kari::detail {

FullRankStepper::FullRankStepper(Context& context, const Tableau& tableau,
                                 const SolverSettings& settings, Index fields)
    : context_(context), tableau_(tableau), settings_(settings), fields_(fields) {}

Matrix FullRankStepper::fetch(Index field, int axis, Columns columns) {
  const Index n = axis == 0 ? fields_[field].rows() : fields_[field].cols();
  return download(context_, context_.row_order(n), columns);
}

// The Schur form is of D, not of I - a dt D, so it also outlives a change of step.
void FullRankStepper::update_schur_forms(const Step& step, Slot& slot) {
  struct Stale {
    int axis;
    Index index;
    Matrix D;
  };
  std::vector<Stale> stale;
  for (int axis = 0; axis < 2; ++axis) {
    const Operators operators = step.equation.operators[axis];
    slot.decomposed[axis].resize(operators.count());
    slot.system.operators[axis].resize(operators.count());
    for (Index k = 0; k < operators.count(); ++k) {
      Matrix D = fetch(step.field, axis, operators.of_stage(k).storage);
      const Matrix& old = slot.decomposed[axis][k];
      if (std::equal(D.data(), D.data() + D.size(), old.data(), old.data() + old.size())) continue;
      stale.push_back({axis, k, std::move(D)});
    }
  }
  Context::for_each("kari::full_rank::schur", length(stale), [&](Index i) {
    const Stale& item = stale[i];
    slot.system.operators[item.axis][item.index] = schur(dense_from_flux_form(item.D));
    slot.decomposed[item.axis][item.index] = item.D;
  });
}

void FullRankStepper::solve(std::vector<Step>& steps) {
  const Region region(context_, Phase::project);
  if (slots_.size() < steps.size()) slots_.resize(steps.size());
  for (Index i = 0; i < length(steps); ++i) {
    Step& step = steps[i];
    attempt(step, [&] {
      const Equation& equation = step.equation;
      DenseSystem& system = slots_[i].system;
      update_schur_forms(step, slots_[i]);
      system.start = fields_[step.field];
      system.sources.clear();
      for (const Matrix& core : equation.source_cores) {
        system.sources.push_back(times_transpose(fetch(step.field, 0, equation.source[0]) * core,
                                                 fetch(step.field, 1, equation.source[1])));
      }
      Stages stages = solve_stages(system, tableau_, step.dt);
      check_round_off(stages, tableau_, !equation.constraints.empty());
      step.report.basis = std::max(system.start.rows(), system.start.cols());
      if (tableau_.error_order > 0) {
        step.report.time_error =
            std::max(step.report.time_error, time_error(system, tableau_, step.dt, stages));
      }
      slots_[i].result = std::move(stages.values.back());
    });
  }
}

void FullRankStepper::commit(std::vector<Step>& steps) {
  const Region region(context_, Phase::conserve);
  for (Index i = 0; i < length(steps); ++i) {
    Step& step = steps[i];
    if (!step.accepted) continue;
    attempt(step, [&] {
      Matrix& F = slots_[i].result;
      if (const Constraints& constraints = step.equation.constraints; !constraints.empty()) {
        PerAxis<ProjectedConstraints> whole;
        for (int axis = 0; axis < 2; ++axis) {
          whole[axis] = {fetch(step.field, axis, constraints.moments.weights[axis]),
                         fetch(step.field, axis, constraints.modes[axis])};
        }
        const Matrix change = correction(constraints, whole, F);
        F.add(1, change).add(1, correction(constraints, whole, F));
        step.report.correction = norm(F) > 0 ? norm(change) / norm(F) : 0;
      }
      fields_[step.field] = std::move(F);
    });
  }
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

void FullRankStepper::measure(std::vector<Measurement>& measurements) {
  for (Measurement& m : measurements) {
    const Matrix& F = fields_[m.field];
    m.values = m.moments.from(transpose_times(fetch(m.field, 0, m.moments.weights[0]), F) *
                              fetch(m.field, 1, m.moments.weights[1]));
    m.rank = compress(F, settings_.accuracy.truncation).rank();
    m.norm = norm(F);
  }
}

}  // namespace kari::detail
