#pragma once

#include "kari/kernels/common/variant.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::detail {

/// A variant of each kernel, with the memory that it keeps.
class ChosenVariants {
 public:
  ChosenVariants(const Device& device, const VariantNames& names) {
    for (const Kernel kernel : all_kernels) {
      const VariantEntry& entry = variant_in_use(kernel, names[kernel]);
      if (entry.make) variants_[static_cast<int>(kernel)] = entry.make(device);
    }
  }

  /// The one with that interface, or null if it is native.
  template <class V>
  V* get() const {
    return static_cast<V*>(variants_[static_cast<int>(V::kernel)].get());
  }

 private:
  std::array<std::unique_ptr<Variant>, kernel_count> variants_;
};

}  // namespace kari::detail
