#pragma once

#include "kari/small/neumann.hpp"
#include "kari/small/smith.hpp"
#include "kari/step/reduced/stages.hpp"

// The reduced stages on two axes, by a series: term by term if they are mild, and else by Smith's
// doubling.
namespace kari::detail {

/// Each stage is Â₁ S + S Â₂ᵀ = B, with Âᵢ = I/2 - dt aₖₖ D̂ᵢ.
class SmithStages {
 public:
  static constexpr ReducedSolver solver = ReducedSolver::smith;
  static constexpr const char* label = "kari::reduced::smith";

  /// The powers of both axes, and the other series.
  static constexpr Index arena_entries(const Bounds& most) {
    return (2 * (Smith::max_doublings + 1) + Neumann::squares) * most.square() +
           stage_loop_entries(most);
  }

  KARI_INLINE SmithStages(FieldWork field, Arena& arena)
      : field_(field),
        neumann_(field.progress.axes[0].projected, field.progress.axes[1].projected, arena),
        smith_(field.progress.axes[0].projected, field.progress.axes[1].projected, arena),
        mild_(!field.work.tableau.steady) {}

  template <class Worker>
  KARI_INLINE bool prepare(Worker worker, int stage, Arena arena) {
    if (!changes_equation(field_.work, stage)) return true;
    mild_ = mild_ && neumann_.prepare(worker, operators(stage), field_.pencil(stage).weight, arena);
    if (!mild_) return prepare_smith(worker, stage, arena);
    round_off_ = larger(round_off_, epsilon * neumann_.size() * neumann_.inverse_size());
    return true;
  }

  KARI_INLINE double sign() const { return separation_ < 0 ? -1 : 1; }
  KARI_INLINE Core right_side(int stage) const { return field_.core(stage); }

  template <class Worker>
  KARI_INLINE bool solve(Worker worker, int stage, Arena arena) {
    return solve_in_place(worker, stage, field_.core(stage).values, field_.tolerances().stage,
                          arena);
  }

  template <class Worker>
  KARI_INLINE bool filter(Worker worker, const Core& X, Arena arena) {
    return solve_in_place(worker, field_.work.tableau.last(), X.values, 1e-6, arena);
  }

  /// For one thread.
  KARI_INLINE void report(const StageResults& results) const {
    Progress& progress = field_.progress;
    if (!results.solved) return progress.fail(Request::fallback);
    results.report(field_, round_off_);
    progress.provisional = load_ > 0 || !is_trusted(field_, round_off_);
    const double gain =
        results.result_norm > 0 ? results.start_norm / results.result_norm : infinity;
    progress.separation = sign() * smaller(math::fabs(separation_), gain);
    if (!is_finite(results.result_norm)) progress.fail(Request::fallback);
  }

 private:
  KARI_INLINE PerAxis<SmallMatrix> operators(int stage) const {
    return {field_.axis(0).reduced_of(stage), field_.axis(1).reduced_of(stage)};
  }

  template <class Worker>
  KARI_ROUTINE bool solve_in_place(Worker worker, int stage, SmallMatrix X, double tolerance,
                                   Arena arena) {
    if (mild_) {
      mild_ = neumann_.solve(worker, X, tolerance, arena);
      if (mild_) return true;
      if (!prepare_smith(worker, stage, arena)) return false;
    }
    smith_.solve(worker, X, arena);
    return true;
  }

  template <class Worker>
  KARI_ROUTINE bool prepare_smith(Worker worker, int stage, Arena arena) {
    if (!converges(worker, stage, arena)) return false;
    round_off_ = larger(round_off_, epsilon * smith_.size() * smith_.inverse_size());
    return true;
  }

  /// The least Rayleigh quotient of a steady equation, with the sign of its spectrum. It is zero
  /// if the diagonals already show the equation to be indefinite.
  KARI_INLINE static double least_quotient(const PerAxis<SmallMatrix>& D) {
    double least = 0, most = 0;
    for (const SmallMatrix& own : D) {
      double low = infinity, high = -infinity;
      for (int i = 0; i < own.rows(); ++i) {
        low = smaller(low, own(i, i));
        high = larger(high, own(i, i));
      }
      least += low;
      most += high;
    }
    return least > 0 ? least : most < 0 ? most : 0;
  }

  /// A spurious Ritz value makes the series diverge. A loaded equation still shows where the basis
  /// must grow, and more columns remove that value.
  template <class Worker>
  KARI_INLINE bool converges(Worker worker, int stage, Arena arena) {
    const PerAxis<SmallMatrix> D = operators(stage);
    const double tolerance = field_.tolerances().stage;
    if (field_.work.tableau.steady) {
      separation_ = least_quotient(D);
      const double last = field_.progress.separation;
      if (last != 0 && separation_ / last > 1) separation_ = last;
      return separation_ != 0 &&
             smith_.prepare(worker, D, {0, sign()}, math::fabs(separation_) / 2, tolerance, arena);
    }
    const double weight = field_.pencil(stage).weight;
    while (!smith_.prepare(worker, D, {1 + load_, weight}, (1 + load_) / 2, tolerance, arena)) {
      if (load_ > smith_.size() || load_ > 1e18) return false;
      load_ = larger(2.0, 4 * load_);
    }
    return true;
  }

  FieldWork field_;
  Neumann neumann_;
  Smith smith_;
  bool mild_;        // whether Neumann's series still serves
  double load_ = 0;  // added to the identity, to make the series converge
  double separation_ = 0;
  double round_off_ = 0;
};

}  // namespace kari::detail
