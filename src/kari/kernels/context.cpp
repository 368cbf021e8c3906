#include "kari/kernels/context.hpp"

#include <exception>
#include <mutex>

#include "kari/error.hpp"
#include "kari/kernels/device.hpp"

namespace kari::detail {
namespace {

Index divide_up(Index a, Index b) { return (a + b - 1) / b; }

std::shared_ptr<Device> default_device() {
  if (!Kokkos::is_initialized()) throw InputError("Kokkos must be initialized before kari is used");
  return std::make_shared<Device>(ExecutionSpace());
}

}  // namespace

Context::Context(KernelOptions options) : Context(default_device(), options) {}

Context::Context(std::shared_ptr<Device> device, KernelOptions options)
    : device_(std::move(device)), options_(options) {
  if (options_.shape == Shape::automatic) options_.shape = on_gpu() ? Shape::team : Shape::simd;
}

bool Context::on_gpu() { return !runs_on_host; }

int Context::host_threads() { return Kokkos::DefaultHostExecutionSpace().concurrency(); }

RowOrder Context::row_order(Index n) const {
  const bool simd = shape() == Shape::simd;
  const Index max_blocks = simd ? 128 : 1024, min_tiles_per_block = simd ? 4 : 1;
  RowOrder order;
  order.n = n;
  order.lanes = simd ? simd_lanes : team_lanes;
  order.tiles = divide_up(n, Index{order.lanes} * RowOrder::max_depth);
  order.depth = static_cast<int>(divide_up(n, order.lanes * order.tiles));
  order.tiles_per_block = std::max(min_tiles_per_block, divide_up(order.tiles, max_blocks));
  return order;
}

void Context::for_each(const char* label, Index count, const std::function<void(Index)>& body) {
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
  if constexpr (!host_launches_block) host.fence();
  if (failure) std::rethrow_exception(failure);
}

void Context::fence() const { device_->fence(); }

Region::Region(Context& context, Phase phase) : context_(context), phase_(phase) {
  if (Kokkos::Profiling::profileLibraryLoaded()) {
    Kokkos::Profiling::pushRegion(std::string("kari::") + phase_names[static_cast<int>(phase)]);
  }
}

Region::~Region() {
  if (std::uncaught_exceptions() == 0) context_.fence();
  context_.phase_seconds[static_cast<int>(phase_)] += watch_.seconds();
  if (Kokkos::Profiling::profileLibraryLoaded()) Kokkos::Profiling::popRegion();
}

}  // namespace kari::detail
