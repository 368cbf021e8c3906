#pragma once

#include "kari/base/per_axis.hpp"

namespace kari::detail {

/// Who solves the reduced stages. An attempt starts with the first of a row, and may fall back on
/// the next:
///
///     smith ──▶ schur ──▶ host_schur    two axes: where the solver diverges, its solution is only
///                                       provisional, or the iteration fails
///     gmres ──▶ host_lu                 products: where it is too slow, and the core is small
///     schur                             three axes
///
/// A steady equation on two axes passes over schur, and so does a large core. To fall back, a field
/// leaves Request::fallback, and its cell repeats the attempt with one more of
/// CellProgress::fallbacks; for the host's solvers, in the phased schedule. The next attempt starts
/// with the first again.
enum class ReducedSolver {
  none,  // there is nothing to solve
  smith,
  schur,  // on three axes it leaves each stage's core in its operators' Schur vectors
  gmres,
  host_schur,
  host_lu
};

/// The most unknowns of a matrix that the host factors.
inline constexpr Index most_factored = 6400;

/// Whether the host can afford a coupled stage: whole, or on three axes a plane of it at a time.
constexpr bool can_be_factored(const PerAxis<int>& sizes) {
  const Index first = Index{sizes[0]} * sizes[1];
  if (sizes.size() == 2) return first <= most_factored;
  return larger(first, Index{sizes[2]} * larger(sizes[0], sizes[1])) <= most_factored;
}

struct ReducedSolvers {
  /// One thread finds a Schur form, so with more columns the host is the faster.
  static constexpr int widest_on_device = 64;

  ReducedSolver first;
  ReducedSolver second;
  ReducedSolver last;

  /// The one table of them.
  static constexpr ReducedSolvers of(int axes, bool coupled, bool steady) {
    using S = ReducedSolver;
    if (coupled) return {S::gmres, S::host_lu, S::host_lu};
    if (axes == 2) return {S::smith, steady ? S::host_schur : S::schur, S::host_schur};
    return {S::schur, S::schur, S::schur};
  }

  constexpr ReducedSolver after(int fallbacks) const {
    return fallbacks == 0 ? first : fallbacks == 1 ? second : last;
  }

  constexpr ReducedSolver for_core(const PerAxis<int>& sizes, int fallbacks) const {
    for (const int size : sizes) {
      if (size == 0) return ReducedSolver::none;
    }
    const ReducedSolver wanted = after(fallbacks);
    if (wanted == ReducedSolver::host_lu && !can_be_factored(sizes)) return first;
    return wanted == ReducedSolver::schur && sizes.most() > widest_on_device ? first : wanted;
  }
};

constexpr bool is_on_host(ReducedSolver solver) {
  return solver == ReducedSolver::host_schur || solver == ReducedSolver::host_lu;
}

}  // namespace kari::detail
