#include "app/input/deck.hpp"

// The input is a deck, and after each zero byte an argument of --set.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  std::string text(data, data + size);
  kari::app::Strings overrides;
  const bool wide = size > 1 && data[0] >= 0xFE;
  for (std::size_t zero = 0; !wide && (zero = text.rfind('\0')) != std::string::npos;
       text.resize(zero)) {
    overrides.push_back(text.substr(zero + 1));
  }
  try {
    kari::app::parse_deck(text, "fuzz.toml", overrides);
  } catch (const kari::InputError&) {
    // A refusal is the right answer to most inputs.
  }
  return 0;
}
