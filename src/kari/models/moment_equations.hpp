#pragma once

#include "kari/integrate/tableau.hpp"
#include "kari/models/plasma.hpp"

namespace kari::detail {

/// The two components of momentum, and the energy, of all species together.
using Invariants = std::array<double, 3>;

Invariants invariants(const Plasma& plasma, const std::vector<Fluid>& fluids);

/// The fluids at each stage of one DIRK step, all with the given invariants.
/// Throws SolveError if no stage with positive temperatures is found.
std::vector<std::vector<Fluid>> step_moments(const Plasma& plasma, const std::vector<Fluid>& start,
                                             const Invariants& conserved, const Tableau& tableau,
                                             double dt);

}  // namespace kari::detail
