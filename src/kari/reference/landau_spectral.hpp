#pragma once

#include "kari/models/collisions/plasma.hpp"
#include "kari/reference/diagnostics.hpp"

namespace kari::detail {

/// The Landau equation's solution for one species alone, by a spectral method that shares nothing
/// with the step: Burnett's polynomials in spherical coordinates, Rosenbluth's potentials, and
/// explicit Runge-Kutta steps. It is right to about 1e-5. There is none for other plasmas, or for
/// data too far from a Maxwellian for its polynomials.
std::vector<ExactField> landau_fields(const Plasma& plasma, const CellState& start, double time);

}  // namespace kari::detail
