#pragma once

#include <string>

#include "kari/base/index.hpp"

// What Kokkos does not say of a GPU in the same way on every back end. This header needs no Kokkos.
namespace kari::detail {

/// Those that this process can see, which it may ask before Kokkos starts. Throws Error if a CUDA
/// or HIP build finds none.
int count_gpus();

/// The one that Kokkos took. On a CPU its name is empty.
struct Gpu {
  std::string name;
  std::string address;      // tells the GPUs of a node apart, whichever of them a process can see
  Index teams = 0;          // that its multiprocessors hold at once
  double bytes = infinity;  // of its memory
  bool allocates_in_streams = false;  // by cudaMallocAsync or its like, which some MPIs cannot read
};

const Gpu& gpu_in_use();

/// Infinite on a CPU.
double free_gpu_bytes();

}  // namespace kari::detail
