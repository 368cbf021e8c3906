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

/// Fortran writes 1.5D+02, and drops the letter to make room for a third digit.
std::string with_plain_exponents(std::string_view text) {
  std::string plain;
  bool in_decimals = false;
  const auto is_digit = [&](std::size_t i) {
    return i < text.size() && text[i] >= '0' && text[i] <= '9';
  };
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool follows_number = is_digit(i - 1) || (is_digit(i - 2) && text[i - 1] == '.');
    const bool is_sign = text[i] == '-' || text[i] == '+';
    if (in_decimals && is_sign && is_digit(i + 1) && is_digit(i + 2) && is_digit(i + 3))
      plain += 'e';
    in_decimals = text[i] == '.' || (in_decimals && is_digit(i));
    plain += follows_number && (text[i] == 'D' || text[i] == 'd') ? 'e' : text[i];
  }
  return plain;
}

class Reader {
 public:
  Reader(std::string_view text, std::string file) : rest_(text), file_(std::move(file)) {}

  bool next_line() {
    line_ = {};
    if (rest_.empty()) return false;
    line_ = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(rest_.size(), line_.size() + 1));
    ++number_;
    return true;
  }

  /// Chooses the separator under which most of this line's fields are as wanted.
  Index choose_separator(const NameTest& wanted) {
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

  Strings fields_of(std::string_view line) const { return split_fields(line, separator_); }
  std::string_view raw() const { return line_; }
  std::string_view text() const { return trim(line_); }

  /// Takes the marks off a comment. Returns whether it was one.
  bool uncomment() {
    if (text().empty() || (text()[0] != '#' && text()[0] != '%')) return false;
    line_ = trim(text().substr(std::min(text().find_first_not_of("#%"), text().size())));
    return true;
  }

  bool has_content() const {
    // A spreadsheet's #DIV/0! is no comment: skipping it would lose a row in silence.
    const Strings row = fields();
    return !row.empty() && row[0] != "#" && row[0].rfind("# ", 0) != 0;
  }

  /// `wanted` tells for each column whether to read it.
  void read_row(NumberTable& table, const std::vector<bool>& wanted) {
    if (!has_content()) return;
    Strings row = fields();
    // A line that has all its separators lacks values, which read_number() names.
    const bool has_all_places =
        separator_ != ' ' &&
        std::count(line_.begin(), line_.end(), separator_) + 1 >= length(wanted);
    while (row.size() < wanted.size() && (has_all_places || !wanted[row.size()]))
      row.emplace_back();
    if (row.size() != wanted.size()) {
      const bool decimal_commas = separator_ == ',' && row.size() > wanted.size();
      refuse(fmt::format("has {} values where {} are expected{}", row.size(), wanted.size(),
                         decimal_commas ? ": with decimal commas, separate by semicolons" : ""));
    }
    table.lines.push_back(number_);
    for (Index j = 0, column = 0; j < length(row); ++j) {
      if (!wanted[j]) continue;
      table.values.push_back(read_number(row[j], table.header, column++));
    }
  }

  NumberTable read_rows(NumberTable table, const std::vector<bool>& wanted) {
    table.columns = std::count(wanted.begin(), wanted.end(), true);
    do {
      read_row(table, wanted);
    } while (next_line());
    check_decimal_marks();
    return table;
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

  double read_number(const std::string& word, const Strings& header, Index column) {
    const auto place = [&] {
      return " in column " + (header.empty() ? std::to_string(column + 1) : quote(header[column]));
    };
    if (word.empty()) refuse("a value is missing" + place());
    const std::optional<double> value = to_number(word);
    if (!value) {
      const std::string mend = mend_number(word);
      const std::string why = mend.empty() ? name_odd_character(word) : "write " + mend;
      refuse(quote(word) + place() + " is not a number" + (why.empty() ? "" : ": " + why));
    }
    if (!std::isfinite(*value)) refuse(quote(word) + place() + " is not a finite number");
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

bool is_number(const std::string& word) { return !word.empty() && to_number(word).has_value(); }

/// Leaves the reader on the header. Returns false if there is none.
bool find_header(Reader& reader, const NameTest& is_column) {
  std::optional<Reader> comment;
  Index most = 0;
  while (reader.line() < longest_title && reader.next_line()) {
    const bool commented = reader.uncomment();
    const Index names = reader.choose_separator(is_column);
    if (names > 0 && !commented) return true;
    if (names == 0 || names < most) continue;
    most = names;
    comment = reader;
  }
  if (comment) reader = *comment;
  return comment.has_value();
}

}  // namespace

NumberTable parse_table(const std::string& text, const std::string& file,
                        const NameTest& is_column) {
  const std::string plain = without_look_alikes(text);
  Reader reader(plain, file);
  NumberTable table;
  if (!find_header(reader, is_column)) return table;
  table.header_line = reader.line();
  const Strings names = reader.fields();
  while (reader.next_line() && !reader.has_content()) continue;
  // numpy.savetxt puts spaces between the numbers, whatever the header has.
  if (reader.fields().size() < names.size()) {
    Reader other = reader;
    if (other.choose_separator(is_number) == length(names)) reader = other;
  }
  Strings first = reader.fields();
  first.resize(names.size());
  std::vector<bool> wanted;
  for (Index j = 0; j < length(names); ++j) {
    const bool guarded = names[j][0] == '\'' && formula_starts.find(names[j][1]) != npos;
    const std::string name = names[j].substr(guarded ? 1 : 0);
    // Numbers under an unknown name are kept for the caller to refuse: it may be misspelt.
    wanted.push_back(is_column(name) || (!name.empty() && is_number(first[j])));
    if (wanted.back()) table.header.push_back(name);
    if (!wanted.back() && !name.empty()) table.ignored.push_back(name);
  }
  return reader.read_rows(std::move(table), wanted);
}

NumberTable parse_array(const std::string& text, const std::string& file) {
  const std::string plain = with_plain_exponents(without_look_alikes(text));
  Reader reader(plain, file);
  NumberTable table;
  std::string_view above;
  while (reader.line() < longest_title && reader.next_line()) {
    const Index numbers = reader.choose_separator(is_number);
    const Strings row = reader.fields();
    if (!reader.has_content()) continue;
    if (2 * numbers <= length(row) || row[0].empty()) {
      // Labels above the columns leave the corner above the index empty.
      above = reader.raw();
      continue;
    }
    const Strings labels = reader.fields_of(above);
    const bool cornered = labels.size() == row.size() && labels[0].empty();
    table.has_index = cornered || (labels.size() + 1 == row.size() && reader.text()[0] == '"');
    std::vector<bool> wanted(row.size(), true);
    wanted[0] = !table.has_index;
    return reader.read_rows(std::move(table), wanted);
  }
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
