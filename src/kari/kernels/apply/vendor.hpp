#pragma once

#include "kari/kernels/apply/reference.hpp"
#include "kari/kernels/dense/vendor.hpp"

namespace kari::detail {

/// The reference's D x, and KokkosBatched's products, which have most of the flops.
class VendorApply : public ReferenceApply {
 public:
  using ReferenceApply::ReferenceApply;

 protected:
  void inner(const std::vector<InnerProduct>& batch) override {
    for_each_field("kari::apply::batched_inner", batch, Multiply<BatchedGemm>());
  }
  void combine(const std::vector<Combination>& batch) override {
    for_each_field("kari::apply::batched_combine", batch, Multiply<BatchedGemm>());
  }
};

}  // namespace kari::detail
