#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

namespace kari::app {

/// Reads the initial data, and chooses the grids that a run starts on. A species without a domain
/// gets one that holds it in every cell until the end, as far as its moments foretell. Under
/// grid.adapt, a field whose data are too narrow for grid.n gets more points. All ranks call it.
void choose_first_grids(Deck& deck, Session& session);

/// After a restart: the grids, with rows added until they cover the deck's domains.
Grids covering_deck(Grids grids, const Deck& deck);

}  // namespace kari::app
