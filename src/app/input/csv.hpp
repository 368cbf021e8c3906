#pragma once

#include <functional>

#include "app/common.hpp"

// Numbers in CSV as spreadsheets and scripts write it: separated by commas, semicolons, tabs or
// spaces, perhaps quoted, with decimal points or commas, among blank rows and below a title. The
// readers throw InputError with the file, the line and the mend.
namespace kari::app {

struct NumberTable {
  Strings header;
  Index header_line = 0;
  Strings ignored;           // the names of columns of text
  bool has_index = false;    // whether a column that labels the rows was left out
  std::vector<Index> lines;  // of each row, for messages
  Index columns = 0;
  std::vector<double> values;  // row by row

  Index rows() const { return length(lines); }
};

using NameTest = std::function<bool(const std::string&)>;

/// The header is the first row with a name that `is_column` knows, or else a comment with such
/// names.
NumberTable parse_table(const std::string& text, const std::string& file,
                        const NameTest& is_column);

/// The numbers alone, without the labels that pandas and R put above and beside them.
NumberTable parse_array(const std::string& text, const std::string& file);

/// A field that a spreadsheet will show as text: quoted if need be, and with an apostrophe before
/// anything that could start a formula.
std::string csv_text(const std::string& text);

}  // namespace kari::app
