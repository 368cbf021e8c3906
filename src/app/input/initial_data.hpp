#pragma once

#include "app/input/deck.hpp"

namespace kari::app {

/// Puts the initial data of the deck's formulas and loaded files into its physics, on the grids
/// that it has now. Throws InputError with the key and the cause.
void sample_initial_data(Deck& deck);

/// The same for the formulas of the species' sources and losses.
void sample_openings(Deck& deck);

/// The grid, refined until a formula's means on it have nearly the right temperature, if its values
/// at the points do not do.
Grid grid_for_formula(const Profile& outline, Grid grid);

}  // namespace kari::app
