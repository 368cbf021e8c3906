#pragma once

#include "kari/integrate/tableau.hpp"
#include "kari/models/plasma.hpp"

namespace kari::detail {

/// The two components of momentum, and the energy, of all species together.
using Invariants = std::array<double, 3>;

Invariants invariants(const Plasma& plasma, const std::vector<Fluid>& fluids);

struct MomentStep {
  std::vector<std::vector<Fluid>> stages;
  /// The tableau's estimate, if it has one, relative to the temperatures and thermal speeds. The
  /// fields' own estimates miss this error: to their stiff operators it looks like one that decays.
  double time_error = 0;
};

/// One DIRK step, with the given invariants at every stage.
/// Throws SolveError if no stage with positive temperatures is found.
MomentStep step_moments(const Plasma& plasma, const std::vector<Fluid>& start,
                        const Invariants& conserved, const Tableau& tableau, double dt);

}  // namespace kari::detail
