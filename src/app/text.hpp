#pragma once

#include <string_view>

#include "app/common.hpp"

namespace kari::app {

/// A file's bytes. Throws InputError if it cannot be read or has more than `most`.
std::string read_bytes(const Path& path, Index most);

/// From UTF-8, or from the encoding that a byte order mark names. Other bytes become U+FFFD.
std::string as_utf8(std::string_view bytes);

/// That of a file, with \n line ends and no mark. Throws InputError for a NUL.
std::string decode(std::string_view bytes, const Path& file);

/// Whether it had such other bytes. They may stand only in a comment or a title.
bool is_garbled(std::string_view text);
inline constexpr const char* garbled_advice =
    "it has a byte that is not UTF-8: save the file as UTF-8";

std::string lower(std::string_view text);
std::string_view trim(std::string_view text);
Strings split(std::string_view text, char separator);

/// In quotes, cut short and without control characters, for a message.
std::string quote(std::string_view text);

/// With plain spaces and hyphens for the look-alikes that word processors and spreadsheets write.
std::string without_look_alikes(std::string text);

/// A sentence on the first character that is not ASCII; empty if there is none.
std::string name_odd_character(std::string_view text);

/// "did you mean 'x'?" if a known word is close, or else a list of them.
std::string suggest(std::string_view word, const Strings& known);

/// In quotes, if a shell would need them.
std::string for_shell(const std::string& argument);

/// As in "1.25 GB".
std::string describe_bytes(double bytes);

/// The same on every machine.
std::uint64_t checksum(std::string_view bytes);
inline std::uint64_t checksum(const double* values, Index count) {
  return checksum({reinterpret_cast<const char*>(values), count * sizeof(double)});
}

}  // namespace kari::app
