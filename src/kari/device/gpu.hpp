#pragma once

#include <string>

#include "kari/base/settings.hpp"
#include "kari/error.hpp"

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

/// What the driver has yet to take for the stacks of kernels of that shape. It reserves one for
/// every thread that the GPU can hold, at the first launch that needs it.
double pending_stack_bytes(Shape shape);

/// A kernel that never ran, which leaves the fields undefined.
struct LaunchFailure : Error {
  using Error::Error;
};

/// Throws LaunchFailure if any launch has failed since the last call. Kokkos itself looks only if
/// it checks its Views' bounds.
void check_launch(const char* label);

}  // namespace kari::detail
