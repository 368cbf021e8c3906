#pragma once

#include "app/input/entry.hpp"
#include "kari/models/heat_spec.hpp"

namespace kari::app {

/// A number, or a formula in one variable. The formula throws InputError wherever it is evaluated
/// to something outside the bounds.
Profile read_profile(const Entry& entry, const char* variable, Bounds bounds,
                     std::optional<double> fallback);

/// A formula in v1 and v2.
std::function<double(double, double)> read_distribution(const Entry& entry);

}  // namespace kari::app
