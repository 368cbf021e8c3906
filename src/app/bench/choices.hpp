#pragma once

#include "app/common.hpp"
#include "kari/base/settings.hpp"

// The kernel options that `tune` and `study` try.
namespace kari::app {

/// As they are typed.
Strings flags_for(const KernelOptions& kernels);

/// Each schedule in each compiled shape, the `usual` ones first. What is `given` stays as it is.
std::vector<KernelOptions> schedules_and_shapes(const KernelOptions& usual,
                                                const KernelOptions& given = {});

/// `base` with each other variant of a kernel that this build has.
std::vector<KernelOptions> other_variants(const KernelOptions& base, Kernel kernel);

}  // namespace kari::app
