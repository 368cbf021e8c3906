#include "kari/device/gpu.hpp"

#include <cstdio>

#include "kari/device/device.hpp"
#include "kari/error.hpp"

// HIP has CUDA's calls, under its own prefix.
#if defined(KOKKOS_ENABLE_CUDA)
#define KARI_GPU(name) cuda##name
#elif defined(KOKKOS_ENABLE_HIP)
#define KARI_GPU(name) hip##name
#endif

namespace kari::detail {

#if defined(KARI_GPU)

int count_gpus() {
  int count = 0;
  const auto status = KARI_GPU(GetDeviceCount)(&count);
  if (status == KARI_GPU(Success) && count > 0) return count;
  throw Error(std::string("this is a ") + ExecutionSpace::name() +
              " build, and there is no usable GPU here (" + KARI_GPU(GetErrorString)(status) + ")");
}

static Gpu describe_gpu() {
  const auto& properties = ExecutionSpace().KARI_GPU(_device_prop)();
  char address[32];
  std::snprintf(address, sizeof address, "%04x:%02x:%02x", properties.pciDomainID,
                properties.pciBusID, properties.pciDeviceID);
  Gpu gpu{properties.name, address};
  gpu.bytes = static_cast<double>(properties.totalGlobalMem);
#ifdef KOKKOS_ENABLE_CUDA
  // The instances of a partitioned GPU share its place on the bus.
  for (int k = 0; k < 4; ++k) {
    std::snprintf(address, sizeof address, k == 0 ? "/%02x" : "%02x",
                  static_cast<unsigned char>(properties.uuid.bytes[k]));
    gpu.address += address;
  }
  const std::size_t scratch = properties.sharedMemPerMultiprocessor,
                    overhead = 1536;  // the driver's and Kokkos's
#else
  const std::size_t scratch = properties.maxSharedMemoryPerMultiProcessor, overhead = 512;
#endif
  const auto by_scratch = static_cast<int>(scratch / (scratch_bytes + overhead));
  gpu.teams = Index{properties.multiProcessorCount} *
              larger(1, smaller(GpuTuning::resident_threads / team_members, by_scratch));
#if defined(KOKKOS_ENABLE_IMPL_CUDA_MALLOC_ASYNC) || defined(KOKKOS_ENABLE_IMPL_HIP_MALLOC_ASYNC)
  gpu.allocates_in_streams = true;
#endif
  return gpu;
}

double free_gpu_bytes() {
  std::size_t free = 0, total = 0;
  const auto status = KARI_GPU(MemGetInfo)(&free, &total);
  if (status == KARI_GPU(Success)) return static_cast<double>(free);
  throw Error(std::string(ExecutionSpace::name()) + " failed: " + KARI_GPU(GetErrorString)(status));
}

#elif defined(KOKKOS_ENABLE_SYCL)

/// A GPU shows once for each of SYCL's back ends, so this keeps those that Kokkos counts.
static std::vector<sycl::device> sycl_gpus() {
  std::vector<sycl::device> found;
  for (const sycl::device& device : sycl::device::get_devices(sycl::info::device_type::gpu)) {
#if defined(KOKKOS_ARCH_INTEL_GPU)
    if (device.get_backend() != sycl::backend::ext_oneapi_level_zero) continue;
#elif defined(KOKKOS_IMPL_ARCH_NVIDIA_GPU)
    if (device.get_backend() != sycl::backend::ext_oneapi_cuda) continue;
#elif defined(KOKKOS_ARCH_AMD_GPU)
    if (device.get_backend() != sycl::backend::ext_oneapi_hip) continue;
#endif
    found.push_back(device);
  }
  return found;
}

int count_gpus() { return static_cast<int>(sycl_gpus().size()); }

static Gpu describe_gpu() {
  const ExecutionSpace exec;
  if (cpu_cores(exec) > 0) return {};
  const sycl::device device = exec.sycl_queue().get_device();
  const std::vector<sycl::device> all = sycl_gpus();
  Gpu gpu{device.get_info<sycl::info::device::name>(),
          std::to_string(std::find(all.begin(), all.end(), device) - all.begin()),
          exec.concurrency() / team_members,
          static_cast<double>(device.get_info<sycl::info::device::global_mem_size>())};
  // That number counts only the GPUs that these let through.
  for (const char* name : {"ZE_AFFINITY_MASK", "ONEAPI_DEVICE_SELECTOR", "CUDA_VISIBLE_DEVICES",
                           "ROCR_VISIBLE_DEVICES"}) {
    if (const char* value = std::getenv(name)) gpu.address += std::string("/") + value;
  }
  return gpu;
}

double free_gpu_bytes() {
  const sycl::device device = ExecutionSpace().sycl_queue().get_device();
  if (device.is_cpu()) return infinity;
  if (device.has(sycl::aspect::ext_intel_free_memory)) {
    return static_cast<double>(device.get_info<sycl::ext::intel::info::device::free_memory>());
  }
  return static_cast<double>(device.get_info<sycl::info::device::global_mem_size>());
}

#else

int count_gpus() { return 0; }

static Gpu describe_gpu() {
  if (runs_on_host) return {};
  return {ExecutionSpace::name(), "0", ExecutionSpace().concurrency() / team_members};
}

double free_gpu_bytes() { return infinity; }

#endif

double pending_stack_bytes([[maybe_unused]] Shape shape) {
#ifdef KOKKOS_ENABLE_CUDA
  std::size_t present = 0;
  cudaDeviceGetLimit(&present, cudaLimitStackSize);
  const double needed =
      shape == Shape::simd ? GpuTuning::simd_stack_bytes : GpuTuning::team_stack_bytes;
  return larger(0.0, needed - static_cast<double>(present)) * ExecutionSpace().concurrency();
#else
  return 0;
#endif
}

void check_launch([[maybe_unused]] const char* label) {
#ifdef KARI_GPU  // SYCL throws by itself
  const auto status = KARI_GPU(GetLastError)();
  if (status == KARI_GPU(Success)) return;
  throw LaunchFailure(std::string(ExecutionSpace::name()) + " could not launch " + label +
                      ", or a kernel before it: " + KARI_GPU(GetErrorString)(status));
#endif
}

const Gpu& gpu_in_use() {
  static const Gpu gpu = describe_gpu();
  return gpu;
}

}  // namespace kari::detail
