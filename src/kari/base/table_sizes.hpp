#pragma once

namespace kari::detail {

/// Of the tables of a kept basis.
struct TableSizes {
  static constexpr int probes = 8;
  static constexpr int most_pieces = 21;
  static constexpr int most_samples = 256;
  static constexpr int least_refinement = 64;  // from the grid of a seed to that of its run
};

}  // namespace kari::detail
