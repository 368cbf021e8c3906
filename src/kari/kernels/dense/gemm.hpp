#pragma once

#include "kari/device/device.hpp"
#include "kari/small/algebra.hpp"

// What the variants that the host calls build on.
namespace kari::detail {

/// The two products of a panel, with `rows` rows stored.
struct Gemm {
  /// C = xᵀ y
  void (*inner)(const Device& device, const char* label, Index rows, Block x, Block y,
                SmallMatrix C);
  /// y = factor x C, or y += that
  void (*combine)(const Device& device, const char* label, Index rows, double factor, Block x,
                  SmallMatrix C, Block y, bool accumulate);

  /// A parallel_for over the entries of the result.
  static const Gemm plain;
  /// KokkosBlas::gemm
  static const Gemm kokkos_blas;
};

}  // namespace kari::detail
