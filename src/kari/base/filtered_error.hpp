#pragma once

#include "kari/base/index.hpp"

namespace kari::detail {

/// An embedded scheme's difference e is filtered by the last stage's solve, y = (I - γ dt D)⁻¹ e,
/// since its stiff parts decay in truth. But the filter also damps a fast oscillation, which does
/// not decay. A second filter, z = (I - γ dt D)⁻¹ y, tells the two apart: for a mode with the
/// eigenvalue λ, ‖y‖ / ‖z‖ = |1 - γ dt λ|, and ⟨y, z⟩ / ‖z‖² = 1 - γ dt Re λ.
///
/// From ‖y‖, ‖z‖ and ‖y - z‖, this gives ‖y‖, or half of ‖e‖ exp(dt Re λ) if that is more.
constexpr double filtered_error(double y, double z, double between, double gamma) {
  if (!is_usable(z)) return y;
  const double damping = y / z,
               decay = larger(0.0, (square(damping) - square(between / z) - 1) / (2 * gamma));
  // A little above exp(-decay), which is not constexpr.
  const double survival = 1 / square(square(square(square(1 + decay / 16))));
  return y * larger(1.0, damping * survival / 2);
}

}  // namespace kari::detail
