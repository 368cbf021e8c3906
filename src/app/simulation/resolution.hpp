#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

namespace kari::app {

/// Of what a deck's data do between the grid's points, or between fixed steps. All ranks call it.
void warn_of_unresolved(const Deck& deck, Session& session);

}  // namespace kari::app
