#include "app/text.hpp"

#include <unicode/ucnv.h>
#include <unicode/unistr.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <fstream>
#include <numeric>
#include <utility>

namespace kari::app {
namespace {

constexpr std::string_view replacement_character = "\uFFFD";

struct LookAlike {
  std::string_view character;
  const char* name;
  std::string_view plain;
};

constexpr LookAlike look_alikes[] = {
    {"\u00A0", "a no-break space", " "},     {"\u202F", "a narrow no-break space", " "},
    {"\u2009", "a thin space", " "},         {"\u2007", "a figure space", " "},
    {"\u3000", "an ideographic space", " "}, {"\u200B", "a zero-width space", ""},
    {"\uFEFF", "a byte order mark", ""},     {"\u2212", "a minus sign", "-"},
    {"\u2013", "an en dash", "-"},           {"\u2011", "a no-break hyphen", "-"}};

Index edit_distance(std::string_view a, std::string_view b) {
  std::vector<Index> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    Index diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const Index best =
          std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter == b[j - 1] ? 0 : 1)});
      diagonal = std::exchange(row[j], best);
    }
  }
  return row.back();
}

}  // namespace

std::string read_bytes(const Path& path, Index most) {
  const auto refuse = [&](const std::string& cause) {
    return InputError(fmt::format("cannot read {}: {}", path.string(), cause));
  };
  const std::string too_large = fmt::format("it is larger than the limit of {} MiB", most >> 20);
  std::error_code no_size;
  if (std::filesystem::is_directory(path, no_size)) throw refuse("it is a folder");
  if (const auto size = std::filesystem::file_size(path, no_size);
      !no_size && static_cast<Index>(size) > most) {
    throw refuse(too_large);
  }
  std::ifstream file(path, std::ios::binary);
  if (!file) throw refuse(std::strerror(errno));
  std::string bytes;
  std::array<char, 1 << 16> block;
  while (file.read(block.data(), block.size()).gcount() > 0) {
    bytes.append(block.data(), file.gcount());
    if (length(bytes) > most) throw refuse(too_large);
  }
  if (file.bad()) throw refuse(std::strerror(errno));
  return bytes;
}

std::string as_utf8(std::string_view bytes) {
  const auto size = static_cast<std::int32_t>(bytes.size());
  UErrorCode ignored = U_ZERO_ERROR;
  const char* marked = ucnv_detectUnicodeSignature(bytes.data(), size, nullptr, &ignored);
  std::string text;
  return icu::UnicodeString(bytes.data(), size, marked != nullptr ? marked : "UTF-8")
      .toUTF8String(text);
}

std::string decode(std::string_view bytes, const Path& file) {
  const std::string raw = as_utf8(bytes);
  if (raw.find('\0') != npos)
    throw InputError(
        file.string() +
        " has a NUL character, as UTF-16 without a byte order mark does: save the file as UTF-8");
  std::string text;
  for (std::size_t i = raw.rfind("\uFEFF", 0) == 0 ? 3 : 0; i < raw.size(); ++i) {
    if (raw[i] == '\r' && raw[i + 1] == '\n') continue;
    text += raw[i] == '\r' ? '\n' : raw[i];
  }
  return text;
}

bool is_garbled(std::string_view text) { return text.find(replacement_character) != npos; }

std::string lower(std::string_view text) {
  std::string result(text);
  for (char& c : result) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return result;
}

std::string_view trim(std::string_view text) {
  const auto first = text.find_first_not_of(" \t\n");
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(" \t\n") - first + 1);
}

Strings split(std::string_view text, char separator) {
  Strings parts(1);
  for (const char c : text) {
    if (c == separator) {
      parts.emplace_back();
    } else {
      parts.back() += c;
    }
  }
  return parts;
}

std::string quote(std::string_view text) {
  std::size_t size = std::min<std::size_t>(text.size(), 60);
  while (size > 0 && size < text.size() && U8_IS_TRAIL(text[size])) --size;
  std::string shown(text.substr(0, size));
  std::replace_if(
      shown.begin(), shown.end(), [](unsigned char c) { return c < ' '; }, '?');
  return "'" + shown + (size < text.size() ? "...'" : "'");
}

std::string without_look_alikes(std::string text) {
  for (const auto& [character, name, plain] : look_alikes) {
    std::string mended;
    std::size_t done = 0;
    for (std::size_t at = 0; (at = text.find(character, done)) != npos;
         done = at + character.size()) {
      mended.append(text, done, at - done).append(plain);
    }
    if (done > 0) text = mended.append(text, done);
  }
  return text;
}

std::string name_odd_character(std::string_view text) {
  if (is_garbled(text)) return garbled_advice;
  const std::size_t first =
      std::find_if(text.begin(), text.end(), [](unsigned char c) { return c >= 0x80; }) -
      text.begin();
  if (first == text.size()) return "";
  const UChar32 code = icu::UnicodeString::fromUTF8(text.substr(first)).char32At(0);
  const std::size_t size = U8_LENGTH(code);
  for (const auto& [character, name, plain] : look_alikes) {
    if (character != text.substr(first, size)) continue;
    return fmt::format("it has {} (U+{:04X}): {}", name, code,
                       plain.empty()  ? "delete it"
                       : plain == "-" ? "write a hyphen (-)"
                                      : "write a plain space");
  }
  return fmt::format("it has the character {} (U+{:04X})", quote(text.substr(first, size)), code);
}

std::string suggest(std::string_view word, const Strings& known) {
  if (is_garbled(word)) return garbled_advice;
  const std::string typed = lower(word.substr(0, 2 * limit::name_bytes));
  const std::string* nearest = nullptr;
  Index least = std::max<Index>(2, length(typed) / 3) + 1;
  std::string list;
  for (const std::string& candidate : known) {
    if (const Index distance = edit_distance(typed, lower(candidate)); distance < least) {
      least = distance;
      nearest = &candidate;
    }
    if (list.size() < 200) list += (list.empty() ? "" : ", ") + candidate;
  }
  return nearest != nullptr ? fmt::format("did you mean '{}'?", *nearest)
                            : "expected one of: " + list;
}

std::string for_shell(const std::string& argument) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || std::strchr("._=+-,/:", c) != nullptr;
  };
  if (std::all_of(argument.begin(), argument.end(), is_plain)) return argument;
  std::string text = "'";
  for (const char c : argument) text += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return text + "'";
}

std::string describe_bytes(double bytes) {
  constexpr const char* prefixes[] = {"k", "M", "G", "T", "P"};
  int prefix = 0;
  for (bytes /= 1e3; bytes >= 999.5 && prefix < 4; bytes /= 1e3) ++prefix;
  return fmt::format("{:.3g} {}B", bytes, prefixes[prefix]);
}

std::uint64_t checksum(std::string_view bytes) {
  std::uint64_t hash = 0xCBF29CE484222325;  // FNV-1a
  for (const unsigned char byte : bytes) hash = (hash ^ byte) * 0x100000001B3;
  return hash;
}

}  // namespace kari::app
