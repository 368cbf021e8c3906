#include "app/input/cells.hpp"
#include "app/text.hpp"

// The input is read as a table of cells, and as a dense array.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace kari::app;
  const std::string text = as_utf8(std::string(data, data + size));
  for (const bool dense : {false, true}) {
    try {
      if (dense) {
        parse_array(text, "fuzz.csv");
        continue;
      }
      Cells cells;
      cells.base = {{Gaussian{}, Gaussian{}}, {Gaussian{}}};
      cells.names = {"ion", "electron"};
      cells.masses = {1, 1};
      cells.read_table(text, "fuzz.csv");
      cells.state(cells.count - 1);
    } catch (const kari::InputError&) {
      // A refusal is the right answer to most inputs.
    }
  }
  return 0;
}
