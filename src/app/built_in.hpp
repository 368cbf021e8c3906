#pragma once

#include <map>
#include <string>

// What CMake compiles into the executable.
namespace kari::app::built_in {

extern const char* const version;
extern const char* const commit;
extern const char* const compiler;
extern const char* const flags;

/// The text of some decks in inputs/, by name.
extern const std::map<std::string, std::string> decks;

}  // namespace kari::app::built_in
