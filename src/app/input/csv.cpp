#include "app/input/csv.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>

#include "app/input/toml_advice.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

constexpr std::string_view formula_starts = "=+-@'";
constexpr Index longest_title = 100;

/// Without the empty fields that a spreadsheet leaves at the end.
Strings split_fields(std::string_view line, char separator) {
  Strings fields(1);
  bool quoted = false;
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (line[i] == '"' && quoted && line.substr(i + 1, 1) == "\"") {
      fields.back() += line[i++];
    } else if (line[i] == '"') {
      quoted = !quoted;
    } else if (line[i] != separator || quoted) {
      fields.back() += line[i];
    } else if (separator != ' ' || !fields.back().empty()) {
      fields.emplace_back();
    }
  }
  for (std::string& field : fields) field = std::string(trim(field));
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  return fields;
}

std::optional<double> to_number(std::string word) {
  std::replace(word.begin(), word.end(), ',', '.');
  const char* const end = word.data() + word.size();
  double value = 0;
  const auto result =
      std::from_chars(word.data() + (word[0] == '+' && word[1] != '-' ? 1 : 0), end, value);
  if (result.ptr != end || result.ec == std::errc::invalid_argument) return std::nullopt;
  // Out of range means zero or infinity, which strtod tells apart.
  return result.ec == std::errc() ? value : std::strtod(word.c_str(), nullptr);
}

class Reader {
 public:
  Reader(std::string_view text, std::string file) : rest_(text), file_(std::move(file)) {}

  bool next_line() {
    if (rest_.empty()) return false;
    line_ = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(rest_.size(), line_.size() + 1));
    ++number_;
    return true;
  }

  /// Chooses the separator under which most of this line's fields are as wanted.
  Index choose_separator(const std::function<bool(const std::string&)>& wanted) {
    Index most = 0;
    for (const char candidate : {';', '\t', ',', ' '}) {
      // Split at commas, 0,5;1,5 would seem to hold numbers too.
      const Strings parts = split_fields(line_, candidate);
      const Index count = std::count_if(parts.begin(), parts.end(), wanted);
      if (count > most && (most < 2 || candidate != ',') &&
          (candidate != ' ' || count == length(parts))) {
        most = count;
        separator_ = candidate;
      }
    }
    return most;
  }

  Strings fields() const { return split_fields(line_, separator_); }
  Index line() const { return number_; }

  void read_row(NumberTable& table) {
    const Strings row = fields();
    // A spreadsheet's #DIV/0! is no comment: skipping it would lose a row in silence.
    if (row.empty() || row[0] == "#" || row[0].rfind("# ", 0) == 0) return;
    if (length(row) != table.columns) {
      const bool decimal_commas = separator_ == ',' && length(row) > table.columns;
      refuse(fmt::format("has {} values where {} are expected{}", row.size(), table.columns,
                         decimal_commas ? ": with decimal commas, separate by semicolons" : ""));
    }
    table.lines.push_back(number_);
    for (const std::string& word : row) table.values.push_back(read_number(word));
  }

  /// 1,250 is a decimal only if semicolons or another number say so, and 1.250 only if none does.
  void check_decimal_marks() {
    const Mark& doubt = comma_.line > 0 && point_.line > 0 ? point_
                        : !sure_of_comma_                  ? comma_
                                                           : Mark{};
    if (doubt.line == 0) return;
    number_ = doubt.line;
    refuse(quote(doubt.word) +
           " may hold a decimal mark or a thousands mark: write every number with a decimal point "
           "only");
  }

  [[noreturn]] void refuse(const std::string& why) const {
    throw InputError(fmt::format("{}:{}: {}", file_, number_, why));
  }

 private:
  struct Mark {
    Index line = 0;
    std::string word;
  };

  double read_number(const std::string& word) {
    if (word.empty()) refuse("a value is missing");
    const std::optional<double> value = to_number(word);
    if (!value) {
      const std::string mend = mend_number(word);
      refuse(quote(word) + " is not a number" + (mend.empty() ? "" : ": write " + mend));
    }
    if (!std::isfinite(*value)) refuse(quote(word) + " is not a finite number");
    if (const std::size_t comma = word.find(','); comma != npos) {
      if (comma_.line == 0) comma_ = {number_, word};
      const bool thousands = word.size() == comma + 4 && std::abs(*value) >= 1;
      sure_of_comma_ =
          sure_of_comma_ || !thousands || (separator_ == ';' && line_.find(';') != npos);
    } else if (point_.line == 0 && word.find('.') != npos) {
      point_ = {number_, word};
    }
    return *value;
  }

  std::string_view rest_;
  std::string_view line_;
  std::string file_;
  Index number_ = 0;
  char separator_ = ',';
  Mark comma_;
  Mark point_;
  bool sure_of_comma_ = false;
};

}  // namespace

NumberTable parse_numbers(const std::string& text, const std::string& file,
                          const std::function<bool(const std::string&)>& is_column) {
  const auto is_number = [](const std::string& word) { return to_number(word).has_value(); };
  Reader reader(text, file);
  NumberTable table;
  while (table.columns == 0 && reader.line() < longest_title && reader.next_line()) {
    const Index matches = reader.choose_separator(is_column ? is_column : is_number);
    const Strings fields = reader.fields();
    if (matches == 0 || (!is_column && 2 * matches <= length(fields))) continue;
    table.columns = length(fields);
    if (!is_column) {
      reader.read_row(table);
      break;
    }
    table.header_line = reader.line();
    for (const std::string& name : fields) {
      const bool guarded = name[0] == '\'' && formula_starts.find(name[1]) != npos;
      table.header.push_back(name.substr(guarded ? 1 : 0));
    }
  }
  while (table.columns > 0 && reader.next_line()) reader.read_row(table);
  reader.check_decimal_marks();
  return table;
}

std::string csv_text(const std::string& text) {
  std::string field = formula_starts.find(text[0]) != npos ? "'" + text : text;
  if (field.find_first_of(",;\"") == npos && trim(field) == field) return field;
  std::string quoted = "\"";
  for (const char c : field) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

}  // namespace kari::app
