#pragma once

#include <optional>

#include "app/common.hpp"

namespace kari::app {

/// Runs this program with those arguments, and appends its output to `log`. Returns its status as a
/// shell does, or nothing if it was killed for taking longer than `seconds`. It ends with this one.
std::optional<int> run_self(Strings arguments, const Path& log, double seconds);

}  // namespace kari::app
