#pragma once

#include "app/input/deck.hpp"

namespace kari::app {

/// Warnings of numbers that look as if they were in other units than the deck says.
Strings doubt_units(const Plasma& plasma, const CellState& state);

}  // namespace kari::app
