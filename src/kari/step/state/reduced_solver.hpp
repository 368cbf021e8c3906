#pragma once

#include "kari/base/per_axis.hpp"

namespace kari::detail {

/// Who solves the reduced stages. An attempt starts on the device, and may fall back once:
///
///                        diverges, is only provisional,
///     smith  ──────────  or the iteration fails          ──▶  host_schur  ──▶  failure
///     gmres  ──────────  too slow, on a small core       ──▶  host_lu     ──▶  failure
///            ──────────  too slow, on a large core       ─────────────────▶  failure
///     schur  ───────────────────────────────────────────────────────────────▶  failure
///
/// To fall back, a field leaves Request::fallback, and its cell repeats the attempt in the phased
/// schedule with CellProgress::fallback set. The next attempt starts on the device again.
enum class ReducedSolver {
  none,  // there is nothing to solve
  smith,
  schur,  // it leaves each stage's core in its operators' Schur vectors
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
  ReducedSolver first;
  ReducedSolver fallback;

  /// The one table of them.
  static constexpr ReducedSolvers of(int axes, bool coupled) {
    if (coupled) return {ReducedSolver::gmres, ReducedSolver::host_lu};
    if (axes == 2) return {ReducedSolver::smith, ReducedSolver::host_schur};
    return {ReducedSolver::schur, ReducedSolver::schur};
  }

  constexpr ReducedSolver for_core(const PerAxis<int>& sizes, bool falls_back) const {
    for (const int size : sizes) {
      if (size == 0) return ReducedSolver::none;
    }
    const bool affordable = fallback != ReducedSolver::host_lu || can_be_factored(sizes);
    return falls_back && affordable ? fallback : first;
  }
};

constexpr bool is_on_host(ReducedSolver solver) {
  return solver == ReducedSolver::host_schur || solver == ReducedSolver::host_lu;
}

}  // namespace kari::detail
