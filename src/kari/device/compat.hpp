#pragma once

// What differs between Kokkos 3.4 and 5, or between back ends.
#include <Kokkos_Core.hpp>
#include <chrono>
#include <type_traits>

#include "kari/base/gpu_tuning.hpp"
#include "kari/base/interrupt.hpp"
#include "kari/base/settings.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

#if __FINITE_MATH_ONLY__
#error "kari finds bad input by its NaNs and infinities, so it cannot be built with fast math"
#endif

/// A function that is compiled once, whoever calls it. That keeps kernels small, and makes both
/// schedules round alike: a compiler may fuse the products of two inlined copies differently.
#define KARI_ROUTINE __attribute__((noinline)) KOKKOS_INLINE_FUNCTION

/// Goes before both the declaration and the definition of a tuned routine: nvcc heeds only the
/// first. A host back end compiles it once, in the native.cpp of its folder. A device compiler must
/// see it from each kernel, through kernels/definitions.hpp: relocatable device code would lose the
/// limit on registers. There KARI_TUNED_BODY is inlined, which keeps a large operand off the stack.
#if defined(KOKKOS_ENABLE_CUDA) || defined(KOKKOS_ENABLE_HIP) || defined(KOKKOS_ENABLE_SYCL)
#define KARI_DEVICE_COMPILER
#if defined(__NVCC__) && !defined(__CUDA_ARCH__)  // g++ warns of a noinline inline declaration
#define KARI_TUNED KOKKOS_INLINE_FUNCTION
#else
#define KARI_TUNED KARI_ROUTINE
#endif
#define KARI_TUNED_BODY KOKKOS_FORCEINLINE_FUNCTION
#else
#define KARI_TUNED __attribute__((noinline))
#define KARI_TUNED_BODY KARI_TUNED
#endif

/// Goes before a loop over calls of routines, which nvcc would unroll to no gain.
#ifdef __CUDA_ARCH__
#define KARI_ROLLED _Pragma("unroll 1")
#else
#define KARI_ROLLED
#endif

/// Goes before a loop of a team's member, whose values must stay in registers.
#if defined(__CUDA_ARCH__) || defined(__HIP_DEVICE_COMPILE__) || defined(__SYCL_DEVICE_ONLY__)
#define KARI_UNROLLED _Pragma("unroll")
#else
#define KARI_UNROLLED
#endif

/// Goes before a template over a schedule. With one that launches from the host it calls host code,
/// and only the host calls it.
#ifdef __NVCC__
#define KARI_SCHEDULED _Pragma("nv_exec_check_disable")
#else
#define KARI_SCHEDULED
#endif

namespace kari::detail {

#if KOKKOS_VERSION >= 30700
namespace math = Kokkos;
inline constexpr const char* threads_flag = "--kokkos-num-threads=";
inline constexpr const char* tools_flag = "--kokkos-tools-libs=";
inline constexpr bool kokkos_has_todays_variables = true;
#else
namespace math = Kokkos::Experimental;
inline constexpr const char* threads_flag = "--kokkos-threads=";
inline constexpr const char* tools_flag = "--kokkos-tools-library=";
inline constexpr bool kokkos_has_todays_variables = false;
#endif

using ExecutionSpace = Kokkos::DefaultExecutionSpace;
using MemorySpace = ExecutionSpace::memory_space;

inline constexpr bool runs_on_host =
    std::is_same_v<ExecutionSpace, Kokkos::DefaultHostExecutionSpace>;

#ifdef KOKKOS_ENABLE_HPX
inline constexpr bool host_launches_block = false;
#else
inline constexpr bool host_launches_block = true;
#endif

/// The cores that run kernels, or 0 on a GPU. SYCL's device may be a CPU with memory of its own.
inline int cpu_cores(const ExecutionSpace& exec) {
#ifdef KOKKOS_ENABLE_SYCL
  const sycl::device device = exec.sycl_queue().get_device();
  const auto units = device.get_info<sycl::info::device::max_compute_units>();
  return device.is_cpu() ? static_cast<int>(units) : 0;
#else
  return runs_on_host ? exec.concurrency() : 0;
#endif
}

/// SYCL chooses the work-groups of a range itself, and on a CPU gives a short one to a single core.
#ifdef KOKKOS_ENABLE_SYCL
inline constexpr bool ranges_spread_out = false;
#else
inline constexpr bool ranges_spread_out = true;
#endif

/// Of a team, with a little to spare for Kokkos itself.
#if defined(KOKKOS_ENABLE_CUDA) || defined(KOKKOS_ENABLE_HIP)
inline constexpr std::size_t most_scratch_bytes = 47000;
#else
inline constexpr std::size_t most_scratch_bytes = 32000;
#endif

/// For what one routine returns, where another returns it in turn after more barriers. Intel's
/// OpenCL for CPUs (2025.3) loses such a value unless it passes through memory.
KOKKOS_INLINE_FUNCTION int relayed(int value) {
#ifdef __SYCL_DEVICE_ONLY__
  const volatile int kept = value;
  return kept;
#else
  return value;
#endif
}

/// A routine that is not inlined cannot know that a pointer leads to scratch. Told, nvcc uses the
/// shorter instructions of that memory. It is told by a conversion that it cannot see through: on
/// __builtin_assume(__isShared(p)), nvcc 13 can drop a whole loop in silence.
template <class T>
KOKKOS_FORCEINLINE_FUNCTION T* in_team_scratch(T* pointer) {
#ifdef __CUDA_ARCH__
  std::size_t address;
  asm("cvta.to.shared.u64 %0, %1;" : "=l"(address) : "l"(pointer));
  return static_cast<T*>(__cvta_shared_to_generic(address));
#else
  return pointer;
#endif
}

/// Whether kernels of a shape are compiled. The build option KARI_SHAPES sets it.
constexpr bool is_compiled(Shape shape) {
  constexpr bool simd = KARI_SIMD_SHAPE, team = KARI_TEAM_SHAPE;
  return shape == Shape::simd ? simd : team;
}

/// The members of a team, which on a GPU are threads. The build option KARI_TEAM_SIZE sets it.
inline constexpr int team_members = KARI_TEAM_SIZE;
static_assert(team_members == 64 || team_members == 128 || team_members == 256);

// The launch bounds serve only to limit a thread's registers. CUDA's second one counts blocks on a
// multiprocessor, and Kokkos launches nothing unless the shared memory holds that many, so it is
// told of one large block. HIP's counts wavefronts of 64 on each quarter of a compute unit. With
// relocatable device code, a routine is compiled without a limit, and a kernel that had one could
// not call it.
#if defined(__CUDACC_RDC__) || defined(__CLANG_RDC__) && defined(KOKKOS_ENABLE_CUDA)
using TeamBounds = Kokkos::LaunchBounds<team_members, 1>;
#elif defined(KOKKOS_ENABLE_HIP)
using TeamBounds = Kokkos::LaunchBounds<team_members, GpuTuning::resident_threads / (4 * 64)>;
#else
using TeamBounds = Kokkos::LaunchBounds<GpuTuning::resident_threads, 1>;
#endif
using TeamPolicy = Kokkos::TeamPolicy<ExecutionSpace, TeamBounds>;
using Team = TeamPolicy::member_type;

/// Kokkos's own asks on each call whether a block holds several teams, which here it never does.
KOKKOS_FORCEINLINE_FUNCTION void team_barrier([[maybe_unused]] const Team& team) {
#ifdef __CUDA_ARCH__
  __syncthreads();
#else
  team.team_barrier();
#endif
}

/// On the host, two threads share a team's members where they can, so that a missing barrier shows
/// without a GPU.
inline int team_size(const ExecutionSpace& exec) {
  return runs_on_host ? smaller(2, exec.concurrency()) : team_members;
}

/// A range of items that differ in cost.
template <class Space>
auto balanced_range(const Space& space, Index count) {
  Kokkos::RangePolicy<Space, Kokkos::Schedule<Kokkos::Dynamic>, Kokkos::IndexType<Index>> policy(
      space, 0, count);
  policy.set_chunk_size(1);
  return policy;
}

#ifdef KARI_DEVICE_COMPILER
inline constexpr bool kernels_have_a_clock = false;
KOKKOS_INLINE_FUNCTION double kernel_seconds() { return 0; }
/// A device cannot read the flag, so only the host hears it, between launches.
KOKKOS_INLINE_FUNCTION bool is_interrupted() { return false; }
#else
inline constexpr bool kernels_have_a_clock = true;
inline double kernel_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}
inline bool is_interrupted() { return hears_interruption(); }
#endif

/// A fence, unless every launch has been one.
inline void wait_for(const ExecutionSpace& exec) {
  if (!runs_on_host || !host_launches_block) exec.fence();
}

/// Gives the host's memory back before its View is freed. The entries are lost.
inline void release_pages([[maybe_unused]] double* data, [[maybe_unused]] Index count) {
#ifdef __linux__
  constexpr std::size_t page = std::size_t{1} << 16;  // a multiple of every usual size
  void* start = data;
  std::size_t bytes = count * sizeof(double);
  if (runs_on_host && std::align(page, page, start, bytes) != nullptr) {
    madvise(start, bytes / page * page, MADV_DONTNEED);
  }
#endif
}

/// A panel has more columns than the TLB has entries for small pages. This is only a hint.
inline void prefer_huge_pages([[maybe_unused]] double* data, [[maybe_unused]] Index count) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t huge_page = std::size_t{1} << 21;
  void* start = data;
  std::size_t bytes = count * sizeof(double);
  if (runs_on_host && std::align(huge_page, huge_page, start, bytes) != nullptr) {
    madvise(start, bytes / huge_page * huge_page, MADV_HUGEPAGE);
  }
#endif
}

}  // namespace kari::detail
