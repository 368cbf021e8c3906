#pragma once

#include <set>

#include "app/common.hpp"

// What Linux tells of the machine and of this process.
namespace kari::app {

std::string host_name();
std::string processor_name();

/// The logical processors on which any thread of this process may run.
std::set<int> allowed_processors();
/// As in "0-3,8".
std::string describe_processors(const std::set<int>& processors);

/// The last level of cache, over all that these processors use; zero if Linux does not say.
double cache_bytes(const std::set<int>& processors);
/// The memory of this node, or the limit of this control group.
double installed_bytes();
/// The memory that the processes of this node, or of this control group, can still take.
double available_bytes();
/// The limit of ulimit -v, or infinity.
double address_space();
/// The address space that `ulimit -v` still leaves this process.
double free_address_space();
double peak_resident_bytes();
/// Gives the system the pages of what has been freed.
void trim_heap();

/// What the BLAS in use says of itself, or else its file.
std::string blas_version();

}  // namespace kari::app
