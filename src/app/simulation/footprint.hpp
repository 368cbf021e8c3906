#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

namespace kari::app {

/// Throws InputError, with the size needed, unless a rank's cells fit in its share of the memory.
void check_footprint(const Deck& deck, const Layout& layout, const Session& session);

}  // namespace kari::app
