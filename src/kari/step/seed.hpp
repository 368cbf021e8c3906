#pragma once

#include "kari/base/grid.hpp"
#include "kari/host/factors.hpp"
#include "kari/step/stepper.hpp"

namespace kari::detail {

/// Appends to the spares of the fields of a lone cell the directions of some vectors, by species.
/// They are samples on grids of the same domains that are at least TableSizes::least_refinement
/// times coarser.
void seed_bases(Stepper& stepper, const std::vector<PerAxis<Matrix>>& coarse,
                const std::vector<PerAxis<Grid>>& grids);

}  // namespace kari::detail
