#pragma once

#include "app/machine/session.hpp"
#include "kari/base/profile.hpp"

namespace kari::app {

/// The `kernel_profile` of a record: the three kernels, `reduced`, and each other row that took
/// time.
Json profile_record(const KernelProfile& profile);

/// A record's profile as a table, with no newline at its end.
std::string profile_table(const Json& record);

}  // namespace kari::app
