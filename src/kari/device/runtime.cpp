#include "kari/device/runtime.hpp"

#include <exception>
#include <mutex>

#include "kari/device/compat.hpp"
#include "kari/error.hpp"

namespace kari::detail {
namespace {

#ifdef KOKKOS_ENABLE_CUDA
void check(cudaError_t status) {
  if (status != cudaSuccess) throw Error(std::string("CUDA failed: ") + cudaGetErrorString(status));
}

int count_gpus() {
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaSuccess && count > 0) return count;
  throw Error(std::string("this is a CUDA build, and there is no usable GPU here (") +
              cudaGetErrorString(status) + ")");
}
#else
int count_gpus() { return 0; }
#endif

}  // namespace

Runtime::Runtime(std::vector<std::string> arguments, int threads, int local_rank) {
  const auto add_default = [&](const std::string& flag, const std::string& value) {
    const auto given = [&](const std::string& argument) { return argument.rfind(flag, 0) == 0; };
    if (std::none_of(arguments.begin(), arguments.end(), given)) arguments.push_back(flag + value);
  };
  // The driver's banner reports the binding that Kokkos would warn about.
  add_default("--kokkos-disable-warnings", "");
  if (threads > 0) add_default(threads_flag, std::to_string(threads));
  if (const int gpus = count_gpus(); gpus > 0) {
    add_default("--kokkos-device-id=", std::to_string(local_rank % gpus));
  }
  arguments.insert(arguments.begin(), "kari");
  std::vector<char*> argv(arguments.size() + 1);
  for (Index i = 0; i < length(arguments); ++i) argv[i] = arguments[i].data();
  int argc = static_cast<int>(arguments.size());
  Kokkos::initialize(argc, argv.data());
}

Runtime::~Runtime() { Kokkos::finalize(); }

std::string Runtime::backend() { return ExecutionSpace::name(); }

bool Runtime::on_gpu() { return !runs_on_host; }

int Runtime::host_threads() { return Kokkos::DefaultHostExecutionSpace().concurrency(); }

void Runtime::for_each(const char* label, Index count, const std::function<void(Index)>& body) {
  if (count == 0) return;
  std::mutex mutex;
  std::exception_ptr failure;
  Index failed = count;
  const Kokkos::DefaultHostExecutionSpace host;
  Kokkos::parallel_for(label, balanced_range(host, count), [&](Index i) {
    try {
      body(i);
    } catch (...) {
      const std::lock_guard<std::mutex> lock(mutex);
      if (i < failed) {
        failed = i;
        failure = std::current_exception();
      }
    }
  });
  host.fence();
  if (failure) std::rethrow_exception(failure);
}

std::string Runtime::kokkos_version() {
  return std::to_string(KOKKOS_VERSION / 10000) + "." + std::to_string(KOKKOS_VERSION / 100 % 100) +
         "." + std::to_string(KOKKOS_VERSION % 100);
}

#ifdef KOKKOS_ENABLE_CUDA
std::string Runtime::gpu_name() { return ExecutionSpace().cuda_device_prop().name; }

double Runtime::free_gpu_bytes() {
  std::size_t free = 0, total = 0;
  check(cudaMemGetInfo(&free, &total));
  return static_cast<double>(free);
}
#else
std::string Runtime::gpu_name() { return runs_on_host ? "" : backend(); }

double Runtime::free_gpu_bytes() { return infinity; }
#endif

}  // namespace kari::detail
