#pragma once

#include <functional>

#include "kari/base/grid.hpp"
#include "kari/host/factors.hpp"

namespace kari::detail {

using Indices = std::array<Index, max_axes>;

/// The rows beside these coordinates, as hints.
std::vector<Index> rows_near(const Grid& grid, const std::vector<double>& landmarks);

/// Factors of an array of these sizes from a few of its lines, in O(N) evaluations. They are within
/// about `tolerance` times its largest entry on a coarse lattice, and at points that had no part in
/// making them. The lattice includes the rows in `hints`. Nothing if that takes a rank above
/// `most`. A feature that lies between all those points escapes it.
std::optional<Factors> cross_approximation(const PerAxis<Index>& sizes,
                                           const std::function<double(const Indices&)>& entry,
                                           double tolerance, Index most,
                                           const PerAxis<std::vector<Index>>& hints = {});

}  // namespace kari::detail
