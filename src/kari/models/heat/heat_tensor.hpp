#pragma once

#include "kari/models/heat/heat_operator.hpp"
#include "kari/models/heat/layers.hpp"

namespace kari::detail {

/// The diffusion of a plane whose tensor D has a mixed term, as -Gᵀ D G.
///
/// D and the gradient G are both taken at the corners between four points, so the sum is
/// semidefinite whenever D is, and heat does not leak across the direction of a strong conduction.
/// With δ the difference and a the mean of two neighbours, G = (δ ⊗ a, a ⊗ δ). That does not see a
/// chequerboard, and conduction along an axis does not see a sawtooth across it. So s (δ ⊗ δ)² is
/// added, with
///
///     s = (φ₁ d₁ h₂² + φ₂ d₂ h₁²) / 4 + (1 - φ₁) (1 - φ₂) (h₁² + h₂²) det D / (2 tr D).
///
/// φᵢ is 1 where the conduction is aligned with axis i, which gives the five-point stencil. Where
/// it crosses many rows φᵢ is 0, and s is no more than the weakest conduction.
///
/// The flow through a wall stays with each axis's own operator, whose sources this adds to.
void add_tensor(const HeatSpec& spec, const std::array<Layers, 2>& layers, double tolerance,
                PerAxis<HeatOperator>& own, std::vector<HeatProduct>& products);

}  // namespace kari::detail
