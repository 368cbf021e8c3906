#pragma once

#include "app/input/deck.hpp"
#include "app/input/entry.hpp"

// The keys by which particles come to a species and leave it.
namespace kari::app {

/// `sources`, `loss` and `edge`, once the species has its grids.
void read_openings(const Entry& entry, const Deck& deck, PlasmaSpecies& species, DeckField& field);

/// A fixed species' one Maxwellian, if its density or its temperature is a formula in t. Returns
/// it at the start.
std::optional<Gaussian> read_prescription(const Entry& maxwellians, const Deck& deck,
                                          PlasmaSpecies& species);

/// A species that has only sources begins with a trace of the first, as the collisions need a
/// temperature.
Gaussian trace_of(const ParticleSource& source, double end);

}  // namespace kari::app
