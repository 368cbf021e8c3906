#pragma once

#include "app/input/deck.hpp"
#include "app/input/entry.hpp"

// The parts of a deck that belong to one model. Each sets the deck's physics, fields and
// cells.base.
namespace kari::app {

void read_heat(const Entry& root, const Path& folder, Deck& deck);
void read_plasma(const Entry& root, const Path& folder, Deck& deck);

/// A [lo, hi] for each axis, or one for all.
PerAxis<Grid> read_domain(const Entry& domain, PerAxis<Index> n);

/// Whether they are SI.
bool read_units(const Entry& units);

/// The keys `file`, `dataset` and `cell` of a table.
std::optional<FieldFile> read_field_file(const Entry& table, const Path& folder);

}  // namespace kari::app
