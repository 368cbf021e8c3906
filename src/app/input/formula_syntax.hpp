#pragma once

#include <string_view>

#include "app/common.hpp"

// Where muparser would read a formula otherwise than its author.
namespace kari::app {

/// The postfix operator that in_parser_syntax() writes for ^2.
inline constexpr const char* squaring = "{squared}";

/// In lower case, with ** as ^, and with a < b < c as a < b && b < c. Throws InputError with the
/// mend for an assignment, or a chain that has no plain meaning.
std::string in_parser_syntax(std::string_view formula);

/// The numbers in a formula, and what any two of them add up to, differ by and so on. A pulse at
/// t = 12 is written with a 12.
std::vector<double> landmarks_of(const std::string& formula);

}  // namespace kari::app
