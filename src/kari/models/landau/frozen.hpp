#pragma once

#include "kari/models/landau/losses.hpp"
#include "kari/small/block_lu.hpp"
#include "kari/small/gmres.hpp"
#include "kari/small/triangular_sum.hpp"

namespace kari::detail {

/// One species' stage with its coefficients frozen. A change X of the core changes the residual by
///
///     J X = X - w (T X + Σₘ liftₘ (⟨formₘ, X⟩ - ⟨testₘ, T X⟩) - Λ X),   w = dt aₖₖ
///
/// where the sum gives the rate just the moments that unseparated coefficients give it.
class FrozenStage {
 public:
  KARI_INLINE FrozenStage(const LandauField& field, int stage)
      : field_(field), stage_(stage), weight_(-field.pencil(stage).weight) {}

  KARI_INLINE double weight() const { return weight_; }

  /// Each term becomes a product for each coefficient vector of the second axis.
  template <class Worker>
  KARI_ROUTINE void combine(Worker worker) const {
    KARI_ROLLED
    for (int number = 0; number < RateTerm::count; ++number) {
      const RateTerm term{number};
      const SmallMatrix W = field_.weights(stage_, term);
      multiply(worker, left(term).flat(), field_.factors(0, term.family(), W.rows()).flat(), W);
    }
  }

  /// to += Σₚ Aₚ X Bₚᵀ, over the terms from `begin` to `end`.
  template <class Worker>
  KARI_ROUTINE void add_terms(Worker worker, SmallMatrix to, SmallMatrix X, int begin, int end,
                              Arena arena) const {
    KARI_ROLLED
    for (int number = begin; number < end; ++number) {
      const Stack A = left({number});
      Arena own = arena;
      const Stack halves = Stack::take(own, X.rows(), X.cols(), A.count);
      KARI_ROLLED
      for (int p = 0; p < A.count; ++p) multiply(worker, halves[p], A[p], X);
      multiply(worker, to, halves.wide(), right({number}).wide(), Right::transposed, 1, true);
    }
  }

  /// Adds the lifts that give a rate these moments.
  template <class Worker>
  KARI_ROUTINE void correct(Worker worker, SmallMatrix rate, Moments3 wanted) const {
    const Moments3 found = weigh(worker, field_.by_moment(LandauField::tests), rate);
    for (int m = 0; m < landau_moments; ++m) wanted[m] -= found[m];
    add_by_moment(worker, rate, field_.by_moment(LandauField::lifts), wanted);
  }

  /// The axis's part of the nearest sum of one operator for each axis: its own two families, with
  /// their other factors replaced by their means. This leaves it on the basis and at the nodes.
  template <class Worker>
  KARI_ROUTINE void average(Worker worker, int k, Arena arena) const {
    const SmallMatrix sum = arena.take(field_.size(k), field_.size(k));
    KARI_ROLLED
    for (int part = 0; part < 2; ++part) {
      const RateTerm term{Family::owned_by(k, part)};
      const SmallMatrix W = field_.weights(stage_, term);
      const int own = k == 0 ? W.rows() : W.cols();
      const Stack others = field_.factors(1 - k, term.family(), k == 0 ? W.cols() : W.rows());
      const SmallMatrix means = arena.take(others.count), amounts = arena.take(own);
      fill(worker, means, [&](int j, int) { return mean_diagonal(others[j]); });
      k == 0 ? multiply(worker, amounts, W, means) : inner(worker, amounts, W, means);
      multiply(worker, flattened(sum), field_.factors(k, term.family(), own).flat(), amounts,
               Right::plain, 1, part > 0);
      multiply(worker, averages(field_, k).columns(part, 1),
               field_.coefficient_vectors(k, term.coefficient(), own), amounts);
    }
    each_loss_term(field_, stage_, [&](const LossTerm& term) {
      // A product is shared between the axes.
      const int own = term.diagonals[k], other = term.diagonals[1 - k];
      if (own == LossTerm::ones) return;
      add(worker, sum,
          -term.rate * mean_diagonal(projected_diagonals(field_, 1 - k)[other]) /
              (other == own ? 2 : 1),
          projected_diagonals(field_, k)[own]);
    });
    worker.each(sum.rows(), [&](int i) { sum(i, i) -= field_.even_loss() / 2; });
    assign(worker, field_.axis(k).reduced(0), 1, sum);
  }

  /// Its diffusion, negated, and its drag.
  KARI_INLINE static SmallMatrix averages(const LandauField& field, int k) {
    return Arena(field.own(field.memory(k).averages)).take(field.nodes(k), 2);
  }

  /// X ← J⁻¹ X, to a few digits. Returns whether that worked.
  template <class Worker>
  KARI_ROUTINE bool solve(Worker worker, SmallMatrix X, Arena arena) const {
    using Solver = LandauProgress::Solver;
    LandauProgress& state = field_.state();
    if (state.solver != Solver::lu && lu_pays()) {
      const bool factored = factor(worker, arena);
      worker.once([&] { state.solver = factored ? Solver::lu : state.solver; });
    }
    return state.solver == Solver::lu ? solve_by_lu(worker, X, arena)
                                      : solve_by_gmres(worker, X, arena);
  }

 private:
  /// For Gmres.
  struct System {
    const FrozenStage& stage;
    TriangularSum nearest;
    PerAxis<SmallMatrix> into_schur;
    PerAxis<SmallMatrix> out_of_schur;
    Arena arena;

    template <class Worker>
    KARI_ROUTINE void apply(Worker worker, const Core& to, const Core& from,
                            double /*slack*/) const {
      clear(worker, to.values);
      stage.add_terms(worker, to.values, from.values, 0, Family::count, arena);
      stage.correct(worker, to.values,
                    weigh(worker, stage.field_.by_moment(LandauField::forms), from.values));
      add_loss(worker, stage.field_, stage.stage_, to.values, -1, from.values, arena);
      assign(worker, to.values, -stage.weight_, to.values);
      add(worker, to.values, 1, from.values);
    }

    template <class Worker>
    KARI_ROUTINE void precondition(Worker worker, const Core& X) const {
      transform(worker, X, into_schur, X, arena);
      nearest.solve(worker, X, arena);
      transform(worker, X, out_of_schur, X, arena);
    }
  };

  KARI_INLINE Stack left(RateTerm term) const {
    return Stack::in(field_.own(field_.views.memory.combined, term.number), field_.size(0),
                     field_.size(0), field_.weights(stage_, term).cols());
  }
  KARI_INLINE Stack right(RateTerm term) const {
    return field_.factors(1, term.family(), field_.weights(stage_, term).cols());
  }
  KARI_INLINE BlockLu lu() const {
    return {field_.own(field_.views.memory.solver), field_.size(0), field_.size(1)};
  }

  /// One factorisation serves the passes of all stages, where GMRES starts afresh in each.
  KARI_INLINE bool lu_pays() const {
    constexpr double passes = 8, fewest_iterations = 6;
    const int m = field_.size(0), n = field_.size(1);
    if (m * n > LandauMemory::most_factored) return false;
    double products = 0;
    for (int f = 0; f < Family::count; ++f) products += left({f}).count;
    const double iterations = larger(fewest_iterations, 1.0 * field_.state().gmres_iterations);
    return BlockLu::flops(m, n) + 2 * products * square(m * n) <
           passes * iterations * 2 * (products + 20) * m * n * (m + n);
  }

  /// Of I - w (T - Λ).
  template <class Worker>
  KARI_ROUTINE bool factor(Worker worker, Arena arena) const {
    KARI_ROLLED
    for (int f = 0; f < Family::count; ++f)
      lu().add_products(worker, -weight_, left({f}), right({f}), f > 0, arena);
    each_loss_term(field_, stage_, [&](const LossTerm& term) {
      lu().add_products(worker, weight_ * term.rate,
                        projected_diagonals(field_, 0).part(term.diagonals[0], 1),
                        projected_diagonals(field_, 1).part(term.diagonals[1], 1), true, arena);
    });
    if (!lu().factor_with_identity(worker, arena, 1 + weight_ * field_.even_loss())) return false;
    const Stack solved = field_.by_moment(LandauField::solved_lifts);
    assign(worker, solved.wide(), 1, field_.by_moment(LandauField::lifts).wide());
    lu().solve(worker, solved, arena);
    return true;
  }

  /// J X = R means (I - w (T - Λ)) X = R + Σ μₘ liftₘ, with the μ for which
  /// ⟨test - w (form - Λ test), X⟩ = ⟨test, R⟩.
  template <class Worker>
  KARI_ROUTINE bool solve_by_lu(Worker worker, SmallMatrix X, Arena arena) const {
    const Stack tests = field_.by_moment(LandauField::tests),
                solved = field_.by_moment(LandauField::solved_lifts),
                rows = Stack::take(arena, X.rows(), X.cols(), landau_moments);
    const Moments3 wanted = weigh(worker, tests, X);
    lu().solve(worker, {X.data(), X.rows(), X.cols(), 1}, arena);
    assign(worker, rows.wide(), 1, tests.wide());
    add(worker, rows.wide(), -weight_, field_.by_moment(LandauField::forms).wide());
    KARI_ROLLED
    for (int m = 0; m < landau_moments; ++m)
      add_loss(worker, field_, stage_, rows[m], weight_, tests[m], arena);
    const Moments3 found = weigh(worker, rows, X);
    const SmallMatrix system = arena.take(landau_moments, landau_moments + 1);
    inner_products(worker, system.columns(0, landau_moments), rows, solved);
    worker.each(landau_moments, [&](int m) { system(m, landau_moments) = wanted[m] - found[m]; });
    if (!solve_augmented(worker, system, landau_moments)) return false;
    multiply(worker, flattened(X), solved.flat(), system.columns(landau_moments, 1), Right::plain,
             1, true);
    return true;
  }

  template <class Worker>
  KARI_ROUTINE bool solve_by_gmres(Worker worker, SmallMatrix X, Arena arena) const {
    // A looser solve costs more in passes than it saves.
    constexpr double tolerance = 1e-4;
    constexpr int most_iterations = 900;
    LandauProgress& state = field_.state();
    PerAxis<SmallMatrix> forms, into_schur, out_of_schur;
    KARI_ROLLED
    for (int k = 0; k < 2; ++k) {
      const Stack schur =
          Stack::in(field_.own(field_.memory(k).schur), field_.size(k), field_.size(k), 2);
      if (state.solver == LandauProgress::Solver::none) {
        average(worker, k, arena);
        if (!SchurFactorization::find(worker, schur[0], schur[1], field_.axis(k).reduced(0), arena))
          return false;
      }
      out_of_schur.push_back(schur[0]);
      forms.push_back(schur[1]);
      into_schur.push_back(transposed(worker, schur[0], arena));
    }
    const Core solution{X, {X.rows(), X.cols()}}, known = Core::take(arena, solution.ranks);
    Gmres gmres(solution.ranks, Arena(field_.own(field_.views.memory.solver)), arena);
    const TriangularSum nearest(worker, forms, field_.pencil(stage_), arena);
    assign(worker, known.values, 1, X);
    clear(worker, X);
    const bool converged =
        gmres.solve(worker, System{*this, nearest, into_schur, out_of_schur, arena}, solution,
                    known, tolerance, most_iterations);
    worker.once([&] {
      state.solver = LandauProgress::Solver::gmres;
      state.gmres_iterations = gmres.iterations();
    });
    if (converged || !lu_pays() || !factor(worker, arena)) return converged;
    worker.once([&] { state.solver = LandauProgress::Solver::lu; });
    assign(worker, X, 1, known.values);
    return solve_by_lu(worker, X, arena);
  }

  const LandauField& field_;
  int stage_;
  double weight_;
};

}  // namespace kari::detail
