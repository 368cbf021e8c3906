#pragma once

#include "kari/models/common/model.hpp"
#include "kari/models/heat/heat_spec.hpp"

namespace kari::detail {

/// `end` is the last time that any step will reach. Coefficients are separated to the tolerance.
std::unique_ptr<Model> make_heat(const Device& device, const Layout& layout, const Tableau& tableau,
                                 const HeatSpec& spec, bool conserve, double end, double tolerance);

/// A problem whose caller writes the operators into its equation. It has the same kernels.
std::unique_ptr<Problem> make_linear_problem();

}  // namespace kari::detail
