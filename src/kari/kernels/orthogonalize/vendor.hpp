#pragma once

#include "kari/kernels/dense/vendor.hpp"
#include "kari/kernels/orthogonalize/reference.hpp"

namespace kari::detail {

/// The reference's Gram-Schmidt, on KokkosBatched's products.
struct VendorOrthogonalize : OrthogonalizeVariant {
  using OrthogonalizeVariant::OrthogonalizeVariant;

  void orthogonalize(std::vector<CandidateBlock>& batch) override {
    update_each_field("kari::orthogonalize::batched", batch, GramSchmidt<BatchedGemm>());
  }
};

}  // namespace kari::detail
