#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

namespace kari::app {

/// Warns of doubtful units, frequencies that do not balance and Coulomb logarithms at their floor.
/// Throws for a large imbalance. All ranks call it.
void check_plasma(const Deck& deck, Session& session);

}  // namespace kari::app
