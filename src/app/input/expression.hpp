#pragma once

#include "app/input/deck.hpp"
#include "app/input/entry.hpp"

namespace kari::app {

/// A number, or a formula in one variable. The formula throws InputError wherever it is evaluated
/// to something outside the bounds.
Profile read_profile(const Entry& entry, const char* variable, Bounds bounds,
                     std::optional<double> fallback);

/// A number, or a formula in x1, x2 and so on, where x is the coordinate of its own axis. It is a
/// profile if it uses no other. With a negative axis it has none of its own.
std::pair<Profile, Surface> read_coefficient(const Entry& entry, int axis, int axes, Bounds bounds,
                                             std::optional<double> fallback);

/// A formula in v1, v2 and, with three axes, v3. On a line, x comes in the place of v3.
FieldFormula read_distribution(const Entry& entry, PerAxis<Grid> grids,
                               const std::optional<Grid>& line, Bounds bounds = any_number);

}  // namespace kari::app
