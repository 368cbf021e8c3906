#pragma once

#include <functional>

#include "kari/base/index.hpp"

namespace kari::detail {

/// STREAM's triad, a = b + 3 c, on three new arrays of n doubles. Each call of the result is one
/// pass, which moves 24 n bytes and has ended when it returns. This header needs no Kokkos.
std::function<void()> make_triad(Index n);

}  // namespace kari::detail
