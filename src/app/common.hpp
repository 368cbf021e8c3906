#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <filesystem>
#include <string>
#include <vector>

#include "kari/error.hpp"
#include "kari/host/matrix.hpp"

namespace kari::app {

using namespace kari::detail;
using Path = std::filesystem::path;
using Strings = std::vector<std::string>;

inline constexpr auto npos = std::string::npos;

struct WriteError : Error {
  WriteError(const Path& file, const std::string& cause)
      : Error(fmt::format("cannot write {}: {}", file.string(), cause)) {}
};

/// The limits on input, as docs/decks.md states them.
namespace limit {
inline constexpr Index deck_bytes = Index{1} << 20;
inline constexpr Index table_bytes = Index{1} << 30;
inline constexpr Index nesting = 16;
inline constexpr Index name_bytes = 200;
inline constexpr Index species = 64;
inline constexpr int threads = 4096;
inline constexpr Index terms = 1024;
inline constexpr Index snapshots = 100'000;
inline constexpr Index cells = 1'000'000'000;
inline constexpr Index steps = 100'000'000;
inline constexpr Index rows = 100'000'000'000;
}  // namespace limit

}  // namespace kari::app
