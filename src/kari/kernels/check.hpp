#pragma once

#include "kari/base/settings.hpp"

namespace kari::detail {

/// Runs the chosen variant of a kernel on a small batch of seeded operands with n rows, and returns
/// its largest relative error beside serial loops on the host, which share no code with it. That is
/// about 1e-15, or infinite for a wrong count or a NaN. This header needs no Kokkos.
double kernel_error(Kernel kernel, const KernelOptions& options, Index n);

inline constexpr double allowed_kernel_error = 1e-10;

}  // namespace kari::detail
