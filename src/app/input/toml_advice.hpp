#pragma once

#include <string_view>

#include "app/common.hpp"

namespace kari::app {

/// How to mend a line that is not TOML; empty if the fault is none of the usual ones.
std::string mend_line(std::string_view line);

/// How to write a number such as 1.d-3, .5 or 0,5; empty if the word is no such thing.
std::string mend_number(std::string_view word);

/// The first line that nests keys or brackets too deeply for a recursive parser, or zero.
Index line_nested_too_deeply(std::string_view text);

}  // namespace kari::app
