#pragma once

#include "app/input/deck.hpp"

namespace kari::app {

/// Reads the files of initial data that the deck names. A snapshot brings its own grid if that is
/// larger, and its domain to a species that has none. Throws InputError with the key, the file and
/// the cause.
void load_field_files(Deck& deck);

/// That form of a dense field, within solver.truncation. `name` is for the message if its rank is
/// too high.
Factors compress_data(Tensor values, const std::string& name, const SolverSettings& solver);

/// Runs `work`, and leads the message of its InputError with a key's place.
void at_key(const std::string& where, const std::function<void()>& work);

}  // namespace kari::app
