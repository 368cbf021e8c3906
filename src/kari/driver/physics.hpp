#pragma once

#include <variant>

#include "kari/host/regrid.hpp"
#include "kari/models/collisions/plasma.hpp"
#include "kari/models/heat/heat_spec.hpp"

// Either model, and the grids that its fields are on.
namespace kari::detail {

using Physics = std::variant<HeatSpec, Plasma>;
using Grids = std::vector<PerAxis<Grid>>;  // by species

PerAxis<Grid> grids_of(const Physics& physics, Index species);
void set_grids(Physics& physics, const Grids& grids);

PerAxis<Ends> ends_of(const Physics& physics);

/// Samples of a species on grids that are nested in its own, as samples on its own. They keep their
/// mass, and in a plasma their momentum and energy.
Factors on_own_grids(const Physics& physics, Index species, const Factors& field,
                     const PerAxis<Grid>& from);

}  // namespace kari::detail
