#pragma once

#include "app/input/deck.hpp"

namespace kari::app {

/// Warnings of what a heat deck's formulas do between the grid's points, or between fixed steps.
Strings unresolved_formulas(const Deck& deck);

}  // namespace kari::app
