#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

namespace kari::app {

/// How many of a rank's cells are stepped at once.
Index chunk_size(const Deck& deck, Index cells);

/// Throws InputError, with the size needed, unless a rank's cells fit in its share of the memory.
void check_footprint(const Deck& deck, Index cells, const Session& session);

}  // namespace kari::app
