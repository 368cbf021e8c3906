#pragma once

#include "kari/small/triangular_sum.hpp"
#include "kari/step/reduced/stages.hpp"
#include "kari/step/tucker/spectra.hpp"

namespace kari::detail {

/// The stages of a time step on two axes, where a series fails: with D̂ᵢ = Qᵢ Tᵢ Qᵢᵀ, each is
/// triangular in Q₁ᵀ S Q₂.
class BartelsStewartStages {
 public:
  /// Q and T of both axes, and what it takes to find them.
  static constexpr int squares = 4 + SchurFactorization::squares;

  KARI_INLINE BartelsStewartStages(FieldWork field, Arena& arena) : field_(field) {
    for (const AxisProgress& axis : field.progress.axes) {
      const int n = axis.projected;
      Q_.push_back(arena.take(n, n));
      T_.push_back(arena.take(n, n));
    }
  }

  template <class Worker>
  KARI_ROUTINE bool prepare(Worker worker, int stage, Arena arena) const {
    KARI_ROLLED
    for (int index = 0; index < 2 && changes_equation(field_.work, stage); ++index) {
      if (!SchurFactorization::find(worker, Q_[index], T_[index],
                                    field_.axis(index).reduced_of(stage), arena))
        return false;
    }
    return true;
  }

  KARI_INLINE static double sign() { return 1; }
  KARI_INLINE Core right_side(int stage) const { return field_.core(stage); }

  template <class Worker>
  KARI_INLINE bool solve(Worker worker, int stage, Arena arena) {
    return solve_in_place(worker, stage, field_.core(stage), arena);
  }

  template <class Worker>
  KARI_INLINE bool filter(Worker worker, const Core& X, Arena arena) {
    return solve_in_place(worker, field_.work.tableau.last(), X, arena);
  }

  /// For one thread.
  KARI_INLINE void report(const StageResults& results) const {
    if (!results.solved) return field_.progress.fail(Request::fallback);
    results.report(field_, round_off_);
    field_.progress.provisional = !is_trusted(field_, round_off_);
  }

 private:
  template <class Worker>
  KARI_ROUTINE bool solve_in_place(Worker worker, int stage, const Core& X, Arena arena) {
    const double data = norm(worker, X.values);
    PerAxis<SmallMatrix> turns;
    for (const SmallMatrix Q : Q_) turns.push_back(transposed(worker, Q, arena));
    const TriangularSum equation(worker, T_, field_.pencil(stage), arena);
    transform(worker, X, turns, X, arena);
    equation.solve(worker, X, arena);
    transform(worker, X, Q_, X, arena);
    const double solution = norm(worker, X.values);
    // Far from normal, the eigenvalues overstate the separation; the growth of X comes closer.
    const double growth =
        larger(1 / gap_of(worker, T_, field_.pencil(stage)).least, data > 0 ? solution / data : 0);
    round_off_ = larger(round_off_, epsilon * equation.size() * growth);
    return is_finite(solution);
  }

  FieldWork field_;
  PerAxis<SmallMatrix> Q_;
  PerAxis<SmallMatrix> T_;

  double round_off_ = 0;
};

struct SolveByBartelsStewart {
  static constexpr const char* label = "kari::reduced::bartels_stewart";

  /// Besides those: the turns, an equation, and a transform.
  static constexpr Index arena_entries(const Bounds& most) {
    constexpr int squares = BartelsStewartStages::squares + 3 + TriangularSum::kept_squares +
                            TriangularSum::solve_squares;
    return squares * most.square() + stage_loop_entries(most);
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    if (!is_solved_by(field, ReducedSolver::bartels_stewart)) return;
    Arena arena = field.arena();
    BartelsStewartStages stages(field, arena);
    const StageResults results = solve_each_stage(worker, field, stages, arena);
    worker.once([&] { stages.report(results); });
  }
};

}  // namespace kari::detail
