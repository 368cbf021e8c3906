#include "kari/step/reduced/on_host.hpp"

#include <algorithm>
#include <optional>

#include "kari/device/copies.hpp"
#include "kari/host/kronecker_sum.hpp"
#include "kari/host/stages.hpp"

namespace kari::detail {
namespace {

/// The error along each Schur vector of the other axis solves a shifted equation on this one.
Matrix spectrum(const Schur& own, const Schur& other, Pencil pencil) {
  const auto distance_from_singular = [&](std::complex<double> shift) {
    double gap = infinity;
    for (const auto& value : own.eigenvalues) {
      const auto sum = shift + pencil.weight * value;
      gap = std::min(gap, std::max(std::abs(sum.real()), std::abs(sum.imag())));
    }
    return gap;
  };
  const double noise = epsilon * std::abs(pencil.weight) * (max_abs(own.T) + max_abs(other.T));
  Matrix rows(length(other.eigenvalues), 3);
  for (Index j = 0; j < rows.rows(); ++j) {
    const auto shift = pencil.shift + pencil.weight * other.eigenvalues[j];
    // In a time step a shift below the identity's comes from a spurious Ritz value, as a rule.
    const double real = pencil.shift > 0 ? std::max(shift.real(), pencil.shift) : shift.real();
    const double gap = std::max(distance_from_singular(shift), noise);
    rows(j, Spectrum::shift) = real;
    rows(j, Spectrum::gap) = gap;
    // Where the real shift is better conditioned than the true one, the estimate makes up for it.
    rows(j, Spectrum::boost) = std::clamp(distance_from_singular(real) / gap, 1.0, 1e3);
  }
  return rows;
}

/// A field whose stages were posed for the host.
class DirectSolve {
 public:
  DirectSolve(const Device& device, FieldWork field)
      : device_(device), field_(field), tableau_(field.work.tableau) {
    system_.start = get(field.core(tableau_.stages).values);
    for (int k = 0; k < tableau_.stages; ++k) system_.sources.push_back(get(field.core(k).values));
  }

  /// Bartels-Stewart, on two axes with no products.
  void by_schur_forms() {
    system_.operators = {{}, {}};
    for (int index = 0; index < field_.axes(); ++index) {
      const AxisWork axis = field_.axis(index);
      for (int k = 0; k < axis.own_operators().count(); ++k) {
        system_.operators[index].push_back(schur(get(axis.reduced(k))));
      }
    }
    give_back(solve_stages(system_, tableau_, field_.progress.dt, field_.work.adding_up()));
    const int last = tableau_.last();
    for (int index = 0; index < field_.axes(); ++index) {
      const Schur& other = system_.at_stage(1 - index, last);
      put(other.Q, error_directions(field_.axis(index)));
      put(spectrum(system_.at_stage(index, last), other, field_.pencil(last)),
          error_spectrum(field_.axis(index)));
    }
  }

  /// With products. One factorisation serves every stage that is like its own.
  void by_factoring() {
    std::optional<FactoredSum> factors;
    const auto solve = [&](int stage, const Matrix& B) {
      const KroneckerSum sum = equation_of(stage);
      const Tensor given(sum.sizes, B);
      const double tolerance = field_.tolerances().stage;
      std::optional<SylvesterSolution> found =
          factors ? factors->solve(sum, given, tolerance) : std::nullopt;
      if (!found) found = factors.emplace(sum, most_factored).solve(sum, given, tolerance);
      if (!found) throw TooSlow();
      return *found;
    };
    const auto own_operator = [&](int axis) {
      return get(field_.axis(axis).reduced_of(tableau_.last()));
    };
    give_back(solve_stages(system_.start, system_.sources, tableau_, field_.progress.dt,
                           field_.work.adding_up(), solve, [&](const Matrix& x, double span) {
                             return survivor(x, per_axis(field_.axes(), own_operator), span);
                           }));
  }

  struct TooSlow {};

 private:
  Matrix get(SmallMatrix a) const { return download_plain(device_, a.rows(), a.values()); }
  void put(const Matrix& a, SmallMatrix to) const { upload_plain(device_, a, to.values()); }

  KroneckerSum equation_of(int stage) const {
    const Equation& equation = field_.work.equation;
    const Pencil pencil = field_.pencil(stage);
    std::vector<Product> terms(equation.terms(field_.axes()));
    for (int axis = 0; axis < field_.axes(); ++axis) terms[axis] = equation.own_term(axis, stage);
    copy_to_host(device_.exec, &terms[field_.axes()], equation.products.data(),
                 equation.products.size() * sizeof(Product));
    device_.exec.fence();
    KroneckerSum sum{
        per_axis(field_.axes(), [&](int index) { return Index{field_.axis(index).own.projected}; }),
        {{pencil.shift, PerAxis<Matrix>::filled(field_.axes())}}};
    for (const Product& term : terms) {
      if (!term.acts_in(stage)) continue;
      const auto factor = [&](int index) {
        const AxisWork axis = field_.axis(index);
        const int k = term.factors[index];
        return k == Product::none ? Matrix() : get(axis.reduced(k));
      };
      sum.terms.push_back({pencil.weight * term.weight, per_axis(field_.axes(), factor)});
    }
    return sum;
  }

  void give_back(const DenseStages& stages) const {
    for (int k = 0; k < tableau_.stages; ++k) put(stages.values[k], field_.core(k).values);
    Progress& progress = field_.progress;
    progress.scale = stages.scale;
    progress.noise = stages.round_off;
    progress.report.round_off = stages.worst_round_off;
    progress.time_error = stages.time_error;
  }

  const Device& device_;
  FieldWork field_;
  const Tableau& tableau_;
  DenseSystem system_;
};

}  // namespace

Cost solve_on_host(const Device& device, FieldWork field) {
  Progress& progress = field.progress;
  if (!progress.iterating() || !is_on_host(progress.solver)) return {};
  const bool whole = progress.solver == ReducedSolver::host_lu;
  try {
    DirectSolve stages(device, field);
    whole ? stages.by_factoring() : stages.by_schur_forms();
  } catch (const SolveError&) {
    progress.fail(Failure::overflow);
  } catch (const DirectSolve::TooSlow&) {
    progress.fail(Failure::core_stalled);
  }
  const double stages = field.work.tableau.stages, entries = field.core(0).values.entries();
  const double factored = entries <= most_factored ? entries : std::pow(entries, 2.0 / 3);
  if (whole) return Cost::of(2 * std::pow(factored, 3) / 3, square(factored));
  Cost cost = Cost::of(0, 2 * stages * entries);
  for (int index = 0; index < field.axes(); ++index) {
    const AxisWork axis = field.axis(index);
    for (int k = 0; k < axis.table().own(); ++k)
      cost += SchurFactorization::cost(axis.own.projected);
    cost.flops += stages * 5 * entries * axis.own.projected;
  }
  return cost;
}

}  // namespace kari::detail
