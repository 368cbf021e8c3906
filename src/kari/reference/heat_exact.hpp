#pragma once

#include "kari/models/heat_spec.hpp"

namespace kari::detail {

/// Whether the diffusivity is a number, with no advection and no walls of its own.
bool is_plain_diffusion(const HeatAxis& axis);

/// Replaces each column x by exp(time D) x, to about 1e-12, in O(N).
void diffuse_exactly(const HeatAxis& axis, double time, Matrix& columns);

/// The field at the given time, if it is known.
std::optional<Factors> exact_field(const HeatSpec& spec, const Mixture& gaussians, double time);

}  // namespace kari::detail
