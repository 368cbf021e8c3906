#pragma once

#include "kari/base/index.hpp"

namespace kari::detail {

/// The numbers that suit kari to a GPU. Those that name no card come from a model of an A100, from
/// ptxas, and from published speeds. The team's size is the build option KARI_TEAM_SIZE.
struct GpuTuning {
  /// The threads that a multiprocessor is to hold at once, which leaves each 128 registers. On
  /// an H200, 384 tie with that and 704 are a fifth slower.
  static constexpr int resident_threads = 512;

  /// The most stack that a thread of any kernel has, in each shape.
  static constexpr double team_stack_bytes = 4 * 1024;
  static constexpr double simd_stack_bytes = 16 * 1024;

  /// The workspace takes this share of the memory that the fields leave. Of what the threads'
  /// stacks leave in turn it takes at most the second, as some small Views are not planned.
  static constexpr double workspace_share = 0.5;
  static constexpr double most_workspace_share = 0.8;

  /// The fields in hand, for each team that the GPU holds. On an H100, 4 are a little slower.
  static constexpr Index fields_per_team = 8;

  /// The columns that a basis has room for at first. The benchmark outgrows 32, and on an H200
  /// widening and repeating a step cost it 8%.
  static constexpr int first_columns = 40;

  /// The most blocks of a column, each of which is a team's work and leaves partial sums.
  static constexpr Index most_blocks = 1024;

  /// The stripes whose loads a shifted solve issues together, on its way down a chunk.
  static constexpr int stripes_ahead = 8;
  /// The deepest chunks of which two columns stay in a team's share of L1 between its two sweeps.
  static constexpr int deepest_for_two_columns = 12;

  /// Whether the instruction m8n8k4 beats plain products, by the value of __CUDA_ARCH__. Most other
  /// GPUs have few units for doubles, and their tensor cores are no faster.
  static constexpr bool tensor_cores_pay(int architecture) {
    return architecture == 800 || architecture == 900;
  }
};

}  // namespace kari::detail
