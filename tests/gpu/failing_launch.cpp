// Preload this into a CUDA build. From launch number KARI_FAILING_LAUNCH on, the runtime then acts
// as if the threads' stacks did not fit: it runs nothing, and tells only whoever asks.
#include <dlfcn.h>

#include <cstddef>
#include <cstdlib>

namespace {

constexpr int out_of_memory = 2;  // cudaErrorMemoryAllocation
bool has_failed = false;

struct Dim3 {
  unsigned x, y, z;
};

template <class Function>
Function* original(Function* /*own*/, const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace

extern "C" int __cudaLaunchKernel(void* kernel, Dim3 grid, Dim3 block, void** arguments,
                                  std::size_t shared, void* stream) {
  static long left = std::atol(std::getenv("KARI_FAILING_LAUNCH"));
  if (--left > 0)
    return original(__cudaLaunchKernel, __func__)(kernel, grid, block, arguments, shared, stream);
  has_failed = true;
  return out_of_memory;
}

extern "C" int cudaGetLastError() {
  return has_failed ? out_of_memory : original(cudaGetLastError, __func__)();
}
