#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

namespace kari::app {

/// What a species was warned of before the run.
struct Foreseen {
  bool wall = false;
  bool narrow = false;
};

/// Gives each species without a domain one that holds it in every cell at all times, and warns of
/// the species that will reach a wall or be too narrow for the grid. All ranks call it.
std::vector<Foreseen> choose_domains(Deck& deck, Session& session);

}  // namespace kari::app
