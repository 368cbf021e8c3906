#include "kari/kernels/registry.hpp"

#include <algorithm>
#include <sstream>

#include "kari/kernels/apply/reference.hpp"
#include "kari/kernels/apply/vendor.hpp"
#include "kari/kernels/orthogonalize/reference.hpp"
#include "kari/kernels/orthogonalize/vendor.hpp"
#include "kari/kernels/tridiagonal/reference.hpp"
#include "kari/kernels/tridiagonal/vendor.hpp"

namespace kari::detail {
namespace {

std::string without_spaces_or_capitals(const std::string& text) {
  std::string plain;
  for (const unsigned char letter : text) {
    if (std::isspace(letter) == 0) plain += static_cast<char>(std::tolower(letter));
  }
  return plain;
}

Kernel kernel_named(const std::string& name) {
  for (const Kernel kernel : all_kernels) {
    if (name == name_of(kernel)) return kernel;
  }
  throw InputError("--kernels: there is no kernel '" + name +
                   "'; there are apply, solve and orthogonalize");
}

}  // namespace

std::vector<VariantEntry>& variant_table() {
  static std::vector<VariantEntry> table = {{Kernel::apply, VariantNames::native},
                                            VariantEntry::of<ReferenceApply>("reference"),
                                            VariantEntry::of<VendorApply>("vendor"),
                                            {Kernel::solve, VariantNames::native},
                                            VariantEntry::of<ReferenceSolve>("reference"),
#ifdef KARI_HAS_VENDOR_SOLVE
                                            VariantEntry::of<VendorSolve>("vendor"),
#else
                                            {Kernel::solve,
                                             "vendor",
                                             {},
                                             "this KokkosKernels has no banded solver, which came "
                                             "in 4.7"},
#endif
                                            {Kernel::orthogonalize, VariantNames::native},
                                            VariantEntry::of<ReferenceOrthogonalize>("reference"),
                                            VariantEntry::of<VendorOrthogonalize>("vendor")};
  return table;
}

std::string name_of(Kernel kernel) { return std::string(name_of(row_of(kernel))); }

std::vector<std::string> variant_names(Kernel kernel) {
  std::vector<std::string> names;
  for (const VariantEntry& entry : variant_table()) {
    if (entry.kernel == kernel) names.push_back(entry.name);
  }
  return names;
}

const VariantEntry& find_variant(Kernel kernel, const std::string& name) {
  const std::vector<VariantEntry>& table = variant_table();
  const auto matches = [&](const VariantEntry& entry) {
    return entry.kernel == kernel &&
           without_spaces_or_capitals(entry.name) == without_spaces_or_capitals(name);
  };
  const auto count = std::count_if(table.begin(), table.end(), matches);
  if (count == 1) return *std::find_if(table.begin(), table.end(), matches);
  std::string known;
  for (const std::string& other : variant_names(kernel))
    known += (known.empty() ? "" : ", ") + other;
  throw InputError("--kernels: " + name_of(kernel) +
                   (count == 0 ? " has no variant '" : " has two variants called '") + name +
                   "'; it has " + known);
}

const VariantEntry& variant_in_use(Kernel kernel, const std::string& name) {
  const VariantEntry& asked = find_variant(kernel, name);
  return asked.missing.empty() ? asked : find_variant(kernel, "reference");
}

VariantNames parse_variants(const std::string& text) {
  const std::string plain = without_spaces_or_capitals(text);
  VariantNames names;
  if (plain.find_first_of("=,") == std::string::npos) {
    for (const Kernel kernel : all_kernels) names[kernel] = find_variant(kernel, plain).name;
    return names;
  }
  std::vector<Kernel> seen;
  std::istringstream items(plain);
  for (std::string item; std::getline(items, item, ',');) {
    const std::size_t equals = item.find('=');
    if (equals == std::string::npos) {
      throw InputError("--kernels: in a list, write '" + item +
                       "' as KERNEL=VARIANT, as in solve=reference");
    }
    const Kernel kernel = kernel_named(item.substr(0, equals));
    if (std::count(seen.begin(), seen.end(), kernel) > 0)
      throw InputError("--kernels names " + name_of(kernel) + " twice");
    seen.push_back(kernel);
    names[kernel] = find_variant(kernel, item.substr(equals + 1)).name;
  }
  return names;
}

std::string to_text(const VariantNames& names) {
  if (names.are_all(names[Kernel::apply])) return names[Kernel::apply];
  std::string text;
  for (const Kernel kernel : all_kernels)
    text += (text.empty() ? "" : ",") + name_of(kernel) + "=" + names[kernel];
  return text;
}

}  // namespace kari::detail
