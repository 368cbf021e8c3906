#include "app/input/toml_advice.hpp"

#include <algorithm>

#include "app/text.hpp"

namespace kari::app {
namespace {

/// The position after the string or comment that starts at i; i itself if none does.
std::size_t skip_text(std::string_view text, std::size_t i) {
  if (text[i] == '#') return std::min(text.find('\n', i), text.size());
  if (text[i] != '"' && text[i] != '\'') return i;
  const char mark = text[i];
  const std::string end(text.substr(i, 3) == std::string(3, mark) ? 3 : 1, mark);
  for (i += end.size(); i < text.size() && text.substr(i, end.size()) != end; ++i) {
    if (mark == '"' && text[i] == '\\') ++i;
  }
  i += end.size();
  while (end.size() == 3 && i < text.size() && text[i] == mark) ++i;
  return std::min(i, text.size());
}

std::string mend_word(const std::string& word) {
  const std::string plain = lower(word);
  if (plain == "true" || plain == "false") return plain == word ? "" : plain;
  if (plain == ".true." || plain == ".false.") return plain.substr(1, plain.size() - 2);
  return mend_number(word);
}

}  // namespace

std::string mend_number(std::string_view word) {
  std::size_t i = 0;
  const auto take = [&](std::string_view allowed, std::size_t most = npos) {
    const std::size_t first = i;
    while (i < word.size() && i - first < most && allowed.find(word[i]) != npos) ++i;
    return std::string(word.substr(first, i - first));
  };
  constexpr std::string_view digits = "0123456789";
  const std::string sign = take("+-", 1), whole = take(digits), point = take(".,", 1);
  const std::string decimals = take(digits), letter = take("eEdD", 1);
  const std::string exponent_sign = take("+-", letter.size()), exponent = take(digits);
  if (i < word.size() || (whole + decimals).empty() || letter.empty() != exponent.empty())
    return {};
  std::string mended =
      sign + (whole.empty()
                  ? "0"
                  : whole.substr(std::min(whole.find_first_not_of('0'), whole.size() - 1)));
  if (!point.empty()) mended += "." + (decimals.empty() ? "0" : decimals);
  if (!letter.empty()) mended += "e" + exponent_sign + exponent;
  return mended == lower(word) ? "" : mended;
}

std::string mend_line(std::string_view line) {
  const auto advise = [](std::string_view wrong, std::string_view right) {
    return fmt::format("write {} for {}", right, quote(wrong));
  };
  const std::size_t equals = line.find('=');
  const bool list = line.find_first_of("[]{}") != npos;
  std::string code;
  for (std::size_t i = 0; i < line.size(); i = std::max(skip_text(line, i), i + 1)) code += line[i];
  if (line.find("\xE2\x80\x9C") != npos) return "write straight quotes (\") for the curly ones";
  if (without_look_alikes(code) != code || is_garbled(code)) return name_odd_character(code);
  if (equals == npos && !list && !trim(line).empty()) {
    return "write key = value, or start a title or a comment with #";
  }
  std::string word;
  for (std::size_t i = equals == npos ? 0 : equals + 1; i <= line.size();) {
    const std::size_t after = i < line.size() ? skip_text(line, i) : i;
    const std::string_view breaks = list ? " \t=[]{}," : " \t";
    if (i < line.size() && after == i && breaks.find(line[i]) == npos) {
      word += line[i++];
      continue;
    }
    if (const std::string mended = mend_word(word); !mended.empty()) return advise(word, mended);
    if (word.find(';') != npos) return "separate values by commas, with a point in decimals";
    if (!list && !word.empty() && std::isalpha(static_cast<unsigned char>(word[0])) != 0) {
      return word == "true" || word == "false"
                 ? ""
                 : "put text in quotes, as in \"" + word.substr(0, 60) + "\"";
    }
    word.clear();
    i = std::max(after, i + 1);
  }
  return {};
}

Index line_nested_too_deeply(std::string_view text) {
  Index brackets = 0, dots = 0;
  for (std::size_t i = 0; i < text.size(); i = std::max(skip_text(text, i), i + 1)) {
    const char c = text[i];
    if (c == '[' || c == '{') ++brackets;
    if ((c == ']' || c == '}') && brackets > 0) --brackets;
    dots = c == '.' ? dots + 1 : c == '=' || c == ',' || c == '\n' ? 0 : dots;
    if (std::max(brackets, dots) > limit::nesting)
      return 1 + std::count(text.begin(), text.begin() + i, '\n');
  }
  return 0;
}

}  // namespace kari::app
