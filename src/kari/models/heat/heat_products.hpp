#pragma once

#include "kari/models/heat/heat_operator.hpp"

namespace kari::detail {

/// The terms of a plane's maps and of its mixed diffusivity. The walls of a mapped axis join its
/// own operator where they can. Throws InputError for coefficients that cannot be used.
std::vector<HeatProduct> couple_axes(const HeatSpec& spec, double tolerance,
                                     PerAxis<HeatOperator>& own);

}  // namespace kari::detail
