#pragma once

#include <functional>

#include "app/common.hpp"

// Numbers in CSV as spreadsheets and scripts write it: separated by commas, semicolons, tabs or
// spaces, perhaps quoted, with decimal points or commas, among blank rows and below a title.
namespace kari::app {

struct NumberTable {
  Strings header;
  Index header_line = 0;
  std::vector<Index> lines;  // of each row, for messages
  Index columns = 0;
  std::vector<double> values;  // row by row

  Index rows() const { return length(lines); }
};

/// The header is the first row with a name that `is_column` knows; without it there is no header.
/// Throws InputError with the file, the line and the mend.
NumberTable parse_numbers(const std::string& text, const std::string& file,
                          const std::function<bool(const std::string&)>& is_column = {});

/// A field that a spreadsheet will show as text: quoted if need be, and with an apostrophe before
/// anything that could start a formula.
std::string csv_text(const std::string& text);

}  // namespace kari::app
