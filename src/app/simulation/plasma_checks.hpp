#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

namespace kari::app {

/// Refuses a plasma for which kari would have to guess: its units, its operator, frequencies that
/// do not balance, or a Coulomb logarithm. All ranks call it.
void check_plasma(const Deck& deck, Session& session);

}  // namespace kari::app
