#pragma once

#include "kari/models/heat/heat_spec.hpp"

// The heat equation on the grid, exact in time, where every axis is periodic with constant
// coefficients. Each Fourier mode then evolves alone. Only the modes that matter are computed, so
// the cost is O(N), and data that need too many of them have no answer.
namespace kari::detail {

bool has_fourier_modes(const HeatSpec& spec);

/// What becomes of a field without the sources.
std::optional<Factors> evolve_by_modes(const HeatSpec& spec, const Factors& field, double time);

/// What the sources make of a field that starts from zero, by Duhamel's integral. The run's `end`
/// only spares a second survey of them.
std::optional<Factors> forced_by_modes(const HeatSpec& spec, double time, double end);

}  // namespace kari::detail
