#pragma once

#include "app/input/deck.hpp"

namespace kari::app {

/// Layout::pieces: zero where each step is to rebuild its bases. It follows from the deck and its
/// grids alone, so no result depends on the machine.
int pieces_for(const Deck& deck);

}  // namespace kari::app
