#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "kari/base/settings.hpp"

// The kernels' variants by name. This header needs no Kokkos.
namespace kari::detail {

class Variant;
struct Device;

inline constexpr std::array<Kernel, kernel_count> all_kernels = {Kernel::apply, Kernel::solve,
                                                                 Kernel::orthogonalize};

std::string name_of(Kernel kernel);

struct VariantEntry {
  Kernel kernel;
  std::string name;
  /// Empty for the native variant, and for one that this build lacks.
  std::function<std::unique_ptr<Variant>(const Device&)> make = {};
  /// Why this build lacks it. `reference` then runs in its place.
  std::string missing = {};

  template <class V>
  static VariantEntry of(const std::string& name) {
    return {V::kernel, name, [](const Device& device) { return std::make_unique<V>(device); }};
  }
};

/// The built-in variants, and those that were added.
std::vector<VariantEntry>& variant_table();

/// Call it to initialise a constant in the variant's own file. It returns true.
template <class V>
bool add_variant(const char* name) noexcept {
  variant_table().push_back(VariantEntry::of<V>(name));
  return true;
}

std::vector<std::string> variant_names(Kernel kernel);

/// Throws InputError, with the names that there are.
const VariantEntry& find_variant(Kernel kernel, const std::string& name);

/// The variant that runs when that one is asked for.
const VariantEntry& variant_in_use(Kernel kernel, const std::string& name);

/// From "NAME" for all kernels, or from "KERNEL=NAME,..." with the others native. Throws
/// InputError.
VariantNames parse_variants(const std::string& text);

/// The one name that all have, or else the list of all three.
std::string to_text(const VariantNames& names);

}  // namespace kari::detail
