#pragma once

#include "kari/kernels/tridiagonal/operands.hpp"

namespace kari::detail {

/// How directions share the factorisations of the error estimate.
struct Grouping {
  int most;
  double ratio;  // of the gaps in one group

  /// Below this norm of another axis's term, the identity's shift alone costs no iteration.
  static constexpr double mild = 1e3;

  /// Widened, if need be, so that the groups cover that range of gaps.
  KARI_INLINE double ratio_for(double range) const {
    return larger(ratio, 1.001 * math::pow(range, 1.0 / most));
  }

  /// Finer groups save a steady equation a third of its iterations, and a time step none.
  static constexpr Grouping of(const Tableau& tableau) {
    return tableau.steady ? Grouping{Shifts::max_groups, 2} : Grouping{4, 16};
  }
};

/// Of the error along a direction: the shift of its equation, how far that is from singular, and a
/// factor on the error.
struct Spectrum {
  enum Column { shift, gap, boost };
};

}  // namespace kari::detail
