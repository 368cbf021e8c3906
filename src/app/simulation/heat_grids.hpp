#pragma once

#include "app/input/deck.hpp"
#include "app/machine/world.hpp"

namespace kari::app {

/// The grids of heat, refined until they hold its initial data, sources and walls to 2%. A feature
/// that diffusion will have smoothed by the first output needs only its integral. All ranks call
/// it.
PerAxis<Grid> grids_for_heat_data(const Deck& deck, const World& world);

}  // namespace kari::app
