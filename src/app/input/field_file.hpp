#pragma once

#include "app/input/deck.hpp"

namespace kari::app {

/// Reads the initial data that the deck names, or gives as formulas, into its physics. A snapshot
/// also gives a species that has no domain its own. Throws InputError with the key, the file and
/// the cause.
void load_field_files(Deck& deck);

}  // namespace kari::app
