#pragma once

#include <array>
#include <string_view>

#include "kari/base/settings.hpp"

namespace kari::detail {

/// The rows of a run's profile. The first three are the kernels that have variants.
enum class ProfileRow {
  apply,
  solve,
  orthogonalize,
  reduced,
  estimate,
  basis,
  truncate,
  conserve,
  store,
  assemble,
  transport,
  full_rank,
  control,
  communication,
  untimed  // work between the steps
};

inline constexpr int profile_rows = static_cast<int>(ProfileRow::untimed);

constexpr std::string_view name_of(ProfileRow row) {
  constexpr std::string_view names[] = {
      "apply",    "solve", "orthogonalize", "reduced",   "estimate",  "basis",   "truncate",
      "conserve", "store", "assemble",      "transport", "full_rank", "control", "communication"};
  return names[static_cast<int>(row)];
}

constexpr ProfileRow row_of(Kernel kernel) { return ProfileRow{static_cast<int>(kernel)}; }
constexpr bool is_kernel(ProfileRow row) { return static_cast<int>(row) < kernel_count; }

/// A label in a step is "kari::ROW::part", so a profiler and the profile cannot disagree.
constexpr ProfileRow row_of(std::string_view label) {
  label.remove_prefix(std::string_view("kari::").size());
  int row = 0;
  while (row < profile_rows && name_of(ProfileRow{row}) != label.substr(0, label.find(':'))) ++row;
  return ProfileRow{row};
}

/// The work that a formula needs. Bytes count each array once, whatever cache it is in.
struct Cost {
  double flops = 0;
  double bytes = 0;

  static constexpr Cost of(double flops, double doubles) {
    return {flops, sizeof(double) * doubles};
  }
  /// From the cost of one of n rows.
  static constexpr Cost of_rows(Index n, double flops, double doubles) {
    return of(static_cast<double>(n) * flops, static_cast<double>(n) * doubles);
  }

  constexpr Cost& operator+=(const Cost& more) {
    flops += more.flops;
    bytes += more.bytes;
    return *this;
  }
};

struct RowTotal {
  Index calls = 0;
  double seconds = 0;
  Cost cost;
};

/// With one more entry, for what is untimed.
using KernelProfile = std::array<RowTotal, profile_rows + 1>;

}  // namespace kari::detail
