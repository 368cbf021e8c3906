#pragma once

#include "app/input/deck.hpp"
#include "app/machine/world.hpp"

namespace kari::app {

/// By species: whether it starts uniform, and neither a wall nor another species can change that.
std::vector<bool> uniform_species(const Deck& deck);

/// Whether a periodic line's charged species are in Boltzmann equilibrium with their own field: at
/// rest, at one temperature T, and with T (ln n)′ = q E. All ranks call it.
bool is_in_equilibrium(const Deck& deck, const World& world);

/// Each species of a cell of a periodic line, if every species streams freely, is uniform among
/// uniform partners, or is part of such an equilibrium. Otherwise none.
/// `alone` gives what the cell would come to without its neighbours.
std::vector<ExactField> exact_on_line(const Deck& deck, Index cell, double time,
                                      bool in_equilibrium,
                                      const std::function<std::vector<ExactField>()>& alone);

}  // namespace kari::app
