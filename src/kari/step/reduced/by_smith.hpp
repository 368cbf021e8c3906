#pragma once

#include "kari/small/smith.hpp"
#include "kari/step/reduced/stages.hpp"

// The reduced stages on two axes, by Smith's series.
namespace kari::detail {

/// Each stage is Â₁ S + S Â₂ᵀ = B, with Âᵢ = I/2 - dt aₖₖ D̂ᵢ.
class SmithStages {
 public:
  KARI_INLINE SmithStages(FieldWork field, Arena& arena)
      : field_(field),
        smith_(field.progress.axes[0].projected, field.progress.axes[1].projected, arena) {}

  template <class Worker>
  KARI_INLINE bool prepare(Worker worker, int stage, Arena arena) {
    if (!changes_equation(field_.work, stage)) return true;
    if (!converges(worker, stage, arena)) return false;
    round_off_ = larger(round_off_, epsilon * smith_.size() * smith_.inverse_size());
    return true;
  }

  KARI_INLINE double sign() const { return separation_ < 0 ? -1 : 1; }
  KARI_INLINE Core right_side(int stage) const { return field_.core(stage); }

  template <class Worker>
  KARI_INLINE bool solve(Worker worker, int stage, Arena arena) const {
    return filter(worker, field_.core(stage), arena);
  }

  template <class Worker>
  KARI_INLINE bool filter(Worker worker, const Core& X, Arena arena) const {
    smith_.solve(worker, X.values, arena);
    return true;
  }

  /// For one thread.
  KARI_INLINE void report(const StageResults& results) const {
    Progress& progress = field_.progress;
    if (!results.solved) return progress.fail(Request::fallback);
    results.report(field_, round_off_);
    // This estimate is rough, so near the limit the host decides. A correction repairs much more.
    const double trusted = field_.work.equation.conserve ? 1e-4 : 0.2 * most_round_off;
    progress.provisional = load_ > 0 || !(round_off_ <= trusted);
    const double gain =
        results.result_norm > 0 ? results.start_norm / results.result_norm : infinity;
    progress.separation = sign() * smaller(math::fabs(separation_), gain);
    if (!is_finite(results.result_norm)) progress.fail(Request::fallback);
  }

 private:
  /// The least Rayleigh quotient of a steady equation, with the sign of its spectrum. It is zero
  /// if the diagonals already show the equation to be indefinite.
  KARI_INLINE static double least_quotient(const PerAxis<Small>& D) {
    double least = 0, most = 0;
    for (const Small& own : D) {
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
    const PerAxis<Small> D(field_.axis(0).reduced_of(stage), field_.axis(1).reduced_of(stage));
    const double tolerance = field_.work.tolerances.stage;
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
  Smith smith_;
  double load_ = 0;  // added to the identity, to make the series converge
  double separation_ = 0;
  double round_off_ = 0;
};

struct SolveBySmith {
  static constexpr const char* label = "kari::reduced::smith";

  /// The powers of both axes, and a half product.
  static constexpr Index arena_entries(const Bounds& most) {
    return (2 * (Smith::max_doublings + 1) + 1) * most.square() + stage_loop_entries(most);
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    if (!is_solved_by(field, ReducedSolver::smith)) return;
    Arena arena = field.arena();
    SmithStages stages(field, arena);
    const StageResults results = solve_each_stage(worker, field, stages, arena);
    worker.once([&] { stages.report(results); });
  }
};

}  // namespace kari::detail
