#pragma once

#include "kari/kernels/apply/apply.hpp"

namespace kari::detail {

/// KokkosSparse::spmv on each column, and KokkosBlas::gemm. Each call first writes its operator as
/// a matrix in compressed rows, whose diagonal rounds as the flux form does not: a smooth column
/// gets an error of ε ‖D‖.
class VendorApply : public ApplyVariant {
 public:
  explicit VendorApply(const Device& on) : ApplyVariant(on, Gemm::kokkos_blas) {}

  void apply(const std::vector<Application>& batch) override;

 private:
  Array<int*> starts_;
  Array<int*> columns_;
  Scratch values_;
};

}  // namespace kari::detail
