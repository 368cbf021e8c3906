#pragma once

#include "app/input/deck.hpp"

namespace kari::app {

/// The resolved deck as JSON, with a checksum of the tables and fields that it reads.
std::string identity(const Deck& deck);

/// Throws InputError, naming the file and the first key that differs, unless `stored` is the same
/// problem. The end time, the output times, the limits, grid.adapt and the paths of files may
/// change, and a species' domain may widen.
void check_same_problem(const std::string& stored, const Path& file, const Deck& deck);

}  // namespace kari::app
