#pragma once

#include <array>
#include <chrono>
#include <functional>
#include <memory>

#include "kari/kernels/layout.hpp"

namespace kari::detail {

/// `simd`: a thread takes a block of tiles, in SIMD registers. `team`: a team takes it, with a
/// vector lane for each chunk. `automatic` is the first on a CPU and the second on a GPU.
enum class Shape { automatic, simd, team };

/// Who computes Gram products and combinations: our kernels, or KokkosBlas::gemm.
enum class Provider { native, vendor };

struct KernelOptions {
  Shape shape = Shape::automatic;
  Provider provider = Provider::native;
};

/// The paper's steps K1 to K5, and the assembly that precedes them.
enum class Phase { assemble, grow, project, residual, truncate, conserve };

inline constexpr std::array<const char*, 6> phase_names = {
    "assemble", "K1_grow", "K2_project", "K3_residual", "K4_truncate", "K5_conserve"};
using PhaseSeconds = std::array<double, phase_names.size()>;

class Device;

/// An execution space instance with the buffers that its kernels share.
class Context {
 public:
  /// On the default instance.
  explicit Context(KernelOptions options = {});
  Context(std::shared_ptr<Device> device, KernelOptions options);

  Shape shape() const { return options_.shape; }
  Provider provider() const { return options_.provider; }
  Device& device() const { return *device_; }
  static bool on_gpu();
  static int host_threads();

  /// Depends on n and the shape alone, so sums do not depend on the thread count or the batch.
  RowOrder row_order(Index n) const;

  /// Runs body(0) ... body(count - 1) on the host's threads, and rethrows the first exception.
  static void for_each(const char* label, Index count, const std::function<void(Index)>& body);

  void fence() const;

  PhaseSeconds phase_seconds = {};

 private:
  std::shared_ptr<Device> device_;
  KernelOptions options_;
};

class Stopwatch {
 public:
  double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

/// A Kokkos Tools region that also adds its time to Context::phase_seconds.
class Region {
 public:
  Region(Context& context, Phase phase);
  ~Region();
  Region(const Region&) = delete;
  Region& operator=(const Region&) = delete;

 private:
  Context& context_;
  Phase phase_;
  Stopwatch watch_;
};

}  // namespace kari::detail
