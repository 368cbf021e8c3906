#include "app/input/formula_syntax.hpp"

#include <algorithm>
#include <cmath>
#include <regex>
#include <set>
#include <utility>

#include "app/text.hpp"

namespace kari::app {
namespace {

class Rewriter {
 public:
  explicit Rewriter(std::string_view text) : rest_(text) {}

  /// Up to the bracket that closes the group, which is left to the caller.
  std::string group(int depth) {
    if (depth > 200) throw InputError("nests its brackets too deeply");
    std::string done;
    Strings operands(1), relations;
    while (!rest_.empty() && (rest_[0] != ')' || depth == 0)) {
      if (take({"**"})) {
        operands.back() += '^';
      } else if (take({"<=", ">=", "==", "!=", "<", ">"})) {
        relations.push_back(taken_);
        operands.emplace_back();
      } else if (take({"&&", "||", "?", ":", ","})) {
        done += chain(std::exchange(operands, Strings(1)), std::exchange(relations, {})) + taken_;
      } else if (take({"="})) {
        throw InputError("has a single =, which would assign: compare with ==, <= or >=");
      } else if (take({"("})) {
        operands.back() += "(" + group(depth + 1);
        if (take({")"})) operands.back() += ')';
      } else {
        operands.back() += rest_[0];
        rest_.remove_prefix(1);
      }
    }
    return done + chain(operands, relations);
  }

 private:
  bool take(std::initializer_list<std::string_view> tokens) {
    for (const std::string_view token : tokens) {
      if (rest_.substr(0, token.size()) != token) continue;
      taken_ = token;
      rest_.remove_prefix(token.size());
      return true;
    }
    return false;
  }

  static std::string chain(const Strings& operands, const Strings& relations) {
    if (relations.empty()) return operands[0];
    std::string text;
    for (Index k = 0; k < length(relations); ++k) {
      const char direction = relations[k][0];
      if (k > 0 && (direction != relations[0][0] || (direction != '<' && direction != '>'))) {
        throw InputError(fmt::format("has a chained comparison of {} and {}: join the two with &&",
                                     relations[k - 1], relations[k]));
      }
      text += (k > 0 ? " && " : "") + operands[k] + relations[k] + operands[k + 1];
      if (length(text) > limit::deck_bytes) throw InputError("nests its comparisons too deeply");
    }
    return text;
  }

  std::string_view rest_;
  std::string taken_;
};

std::set<double> numbers_in(const std::string& formula) {
  std::set<double> numbers;
  bool in_word = false;
  for (const char* c = formula.c_str(); *c != '\0';) {
    char* end = nullptr;
    if (!in_word && (std::isdigit(static_cast<unsigned char>(*c)) != 0 || *c == '.')) {
      numbers.insert(std::strtod(c, &end));
    }
    in_word = end == nullptr && (std::isalnum(static_cast<unsigned char>(*c)) != 0 || *c == '_');
    c = end != nullptr && end > c ? end : c + 1;
  }
  if (formula.find("pi") != npos) numbers.insert(pi);
  return numbers;
}

}  // namespace

std::string in_parser_syntax(std::string_view formula) {
  std::string text = lower(formula);
  std::replace(text.begin(), text.end(), '\n', ' ');
  // muparser would call pow, unless the base is a variable.
  static const std::regex squared_group(R"(\)\^2(?= *($|[-+*/),?:<>=!&|])))");
  return std::regex_replace(Rewriter(text).group(0), squared_group, std::string(")") + squaring);
}

std::vector<double> landmarks_of(const std::string& formula) {
  constexpr Index most_to_pair = 48;
  const std::set<double> numbers = numbers_in(formula);
  std::vector<double> marks;
  const auto add = [&](std::initializer_list<double> values) {
    for (const double value : values) marks.insert(marks.end(), {value, -value});
  };
  double previous = 0;
  for (const double a : numbers) {
    add({a, (a + previous) / 2});
    previous = a;
    if (length(numbers) > most_to_pair) continue;
    for (const double b : numbers) add({a + b, a - b, a * b, a / b});
  }
  return marks;
}

}  // namespace kari::app
