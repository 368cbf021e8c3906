#pragma once

#include "kari/models/landau/views.hpp"
#include "kari/small/factorizations.hpp"

// From a coefficient's values at the nodes to Kronecker products on the bases.
namespace kari::detail {

/// W = vectors(0)ᵀ values vectors(1). Returns the squared norm of what that leaves out, which is
/// right to 1e-15 of the whole.
template <class Worker>
KARI_ROUTINE double weigh_vectors(Worker worker, const LandauField& field, int coefficient,
                                  SmallMatrix values, SmallMatrix W, Arena arena) {
  const SmallMatrix half = arena.take(values.rows(), W.cols());
  multiply(worker, half, values, field.coefficient_vectors(1, coefficient, W.cols()));
  multiply(worker, W,
           transposed(worker, field.coefficient_vectors(0, coefficient, W.rows()), arena), half);
  return squares(worker, values) - squares(worker, W);
}

/// Adds coefficient vectors to a coefficient, until they hold these values to within the threshold.
template <class Worker>
KARI_ROUTINE void add_vectors(Worker worker, const LandauField& field, int coefficient,
                              SmallMatrix values, double threshold, Arena arena) {
  KARI_ROLLED
  for (int k = 0; k < 2; ++k) {
    Arena own = arena;
    const SmallMatrix candidates = own.take(field.nodes(1 - k), field.nodes(k));
    k == 0 ? transpose(worker, candidates, 1 / threshold, values)
           : assign(worker, candidates, 1 / threshold, values);
    int& count = field.state().vectors[coefficient][k];
    // The bound is for each row, and a few dozen rows leave as much.
    const int found =
        extend_frame(worker, field.coefficient_vectors(k, coefficient, field.nodes(k)), count,
                     candidates, 0.08, own);
    worker.once([&] { count = found; });
  }
}

/// For one thread, before an iteration. Early iterates leave vectors that the solution has no use
/// for, so a coefficient with many starts afresh.
KARI_INLINE void drop_surplus_vectors(LandauProgress& state) {
  for (int c = 0; c < coefficient_count; ++c) {
    if (2 * larger(state.vectors[c][0], state.vectors[c][1]) > LandauMemory::most_vectors)
      state.vectors[c] = state.factored[c] = {};
  }
}

/// Separates the rate's coefficients on the coefficient vectors of each axis. Those only grow
/// within an iteration, so as a rule a pass changes only the weights. Returns false if there are
/// too many.
template <class Worker>
KARI_ROUTINE bool separate(Worker worker, const LandauField& field, int stage, const Stack& C,
                           Arena arena) {
  const double tolerance = field.views.tolerance;
  const double balanced = norm(worker, C.part(coefficient_count, 2).wide());
  LandauProgress& state = field.state();
  KARI_ROLLED
  for (int c = 0; c < coefficient_count; ++c) {
    const RateTerm term{c < across ? c : c + 1};
    const double size = norm(worker, C[c]);
    const auto is_held = [&](RateTerm own, double threshold, bool may_grow) {
      const double left =
          weigh_vectors(worker, field, c, C[own.values()], field.weights(stage, own), arena);
      if (!may_grow || !(left > square(threshold)) || !is_usable(threshold)) return true;
      add_vectors(worker, field, c, C[own.values()], threshold, arena);
      return false;
    };
    KARI_ROLLED
    for (int round = 0; round < 2; ++round) {
      if (larger(state.vectors[c][0], state.vectors[c][1]) > LandauMemory::most_vectors)
        return false;
      worker.once([&] { state.used[stage][c] = state.vectors[c]; });
      bool held = is_held(term, tolerance * size, round == 0);
      if (c >= drag_along)
        held = is_held(RateTerm{term.number + 2},
                       tolerance * larger(balanced, field.progress.reference * size / 100),
                       round == 0) &&
               held;
      if (held) break;
    }
  }
  return true;
}

/// Projects the coefficient vectors that are new to the bases.
template <class Worker>
KARI_ROUTINE void project_vectors(Worker worker, const LandauField& field) {
  LandauProgress& state = field.state();
  KARI_ROLLED
  for (int item = 0; item < 2 * Family::count; ++item) {
    const int f = item / 2, k = item % 2, c = Family::number(f).coefficient;
    const int known = state.factored[c][k], count = state.vectors[c][k] - known;
    const Pairing pairing = Family::number(f).pairings[k];
    if (count == 0 || pairing == Pairing::mean_slope) continue;
    const Stack factors = field.factors(k, f, known + count).part(known, count);
    multiply(worker, factors.flat(), field.node_matrices(k, pairing).flat(),
             field.coefficient_vectors(k, c, known + count).columns(known, count));
    // The two mixed families have each other's transposes.
    KARI_ROLLED
    for (int l = 0; l < count && c == mixed; ++l)
      transpose(worker, field.factors(k, 3 - f, known + count)[known + l], 1, factors[l]);
  }
  worker.once([&] { state.factored = state.vectors; });
}

}  // namespace kari::detail
