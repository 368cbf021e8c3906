#pragma once

// Everything that differs between Kokkos 3.4 and 5, or between back ends.
#include <Kokkos_Core.hpp>
#include <type_traits>

#include "kari/dense/matrix.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace kari::detail {

#if KOKKOS_VERSION >= 30700
namespace math = Kokkos;
inline constexpr const char* threads_flag = "--kokkos-num-threads=";
#else
namespace math = Kokkos::Experimental;
inline constexpr const char* threads_flag = "--kokkos-threads=";
#endif

using ExecutionSpace = Kokkos::DefaultExecutionSpace;
using MemorySpace = ExecutionSpace::memory_space;
using TeamPolicy = Kokkos::TeamPolicy<ExecutionSpace>;
using Team = TeamPolicy::member_type;

inline constexpr bool runs_on_host =
    std::is_same_v<ExecutionSpace, Kokkos::DefaultHostExecutionSpace>;

#ifdef KOKKOS_ENABLE_HPX
inline constexpr bool host_launches_block = false;
#else
inline constexpr bool host_launches_block = true;
#endif

inline constexpr int simd_lanes = 8;
inline constexpr int team_lanes = 32;

/// A range of items that differ in cost.
template <class Space>
auto balanced_range(const Space& space, Index count) {
  Kokkos::RangePolicy<Space, Kokkos::Schedule<Kokkos::Dynamic>, Kokkos::IndexType<Index>> policy(
      space, 0, count);
  policy.set_chunk_size(1);
  return policy;
}

/// On a CPU a team has two threads where it can, so that a missing barrier shows without a GPU.
inline TeamPolicy team_policy(const ExecutionSpace& exec, Index teams) {
  const int threads = runs_on_host ? std::min(2, exec.concurrency()) : 8;
  const int lanes = std::min(team_lanes, TeamPolicy::vector_length_max());
  return {exec, static_cast<int>(teams), threads, lanes};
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

template <class View, class Space>
View uninitialized(const Space& space, const char* label, Index count) {
  if constexpr (std::is_same_v<typename View::memory_space, typename Space::memory_space>) {
    return View(Kokkos::view_alloc(space, std::string(label), Kokkos::WithoutInitializing), count);
  } else {
    return View(Kokkos::view_alloc(std::string(label), Kokkos::WithoutInitializing), count);
  }
}

}  // namespace kari::detail
