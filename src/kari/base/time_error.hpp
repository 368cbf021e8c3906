#pragma once

#include "kari/base/index.hpp"

namespace kari::detail {

/// Norms of a step's error in time.
struct TimeError {
  double local = 0;    // of the embedded scheme, which overstates the step's own
  double made = 0;     // the step's own
  double lasting = 0;  // what a run of such steps adds up to

  constexpr TimeError over(double size) const {
    return size > 0 ? TimeError{local / size, made / size, lasting / size} : TimeError();
  }
};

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

/// With y and z as above, the step's own error is x = (y - z) / γ, or y for backward Euler. Steps
/// of this length add it up until diffusion forgets it, so over a run of length T it comes to
///
///     (T / dt) ‖(I - T Σᵢ Sᵢ)⁻¹ x‖,   Sᵢ = (Dᵢ + Dᵢᵀ) / 2 on axis i.
///
/// survivor(τ) gives ‖Πᵢ (I - τ Sᵢ)⁻¹ x‖, which needs no Sylvester solve. The largest of τ / dt
/// times that, for τ = T, T/8, T/64, …, is within a small factor of the sum.
template <class Survivor>
constexpr TimeError with_lasting(double local, double made, double dt, double duration,
                                 const Survivor& survivor) {
  double lasting = 0;
  for (double span = duration; made * span / dt > larger(lasting, local); span /= 8) {
    const double left = survivor(span);
    lasting = larger(lasting, (left < made ? left : made) * span / dt);
  }
  return {local, made, lasting};
}

}  // namespace kari::detail
