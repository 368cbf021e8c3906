#pragma once

#include "app/input/deck.hpp"

namespace kari::app {

/// Where that pays: runs the deck on a coarse grid, and gives the solver's initial fields the bases
/// that this needed. They then seldom grow on the fine grid, where growth is dear.
void seed_from_rehearsal(Solver& solver, const Deck& deck, const Layout& layout);

}  // namespace kari::app
