#pragma once

#include <functional>

#include "kari/base/profile.hpp"

namespace kari::detail {

/// Work that shows a limit of the machine. This header needs no Kokkos.
struct Probe {
  std::function<void()> pass;  // which has ended when it returns
  Cost cost;
};

/// STREAM's triad, a = b + 3 c, on three new arrays of n doubles. A pass makes so many sweeps.
Probe make_triad(Index n, Index sweeps = 1);
/// Fused multiply-adds on every thread, in enough independent chains to hide their latency.
Probe make_peak(Index rounds);

}  // namespace kari::detail
