#pragma once

#include "kari/kernels/apply/operands.hpp"
#include "kari/kernels/common/contract.hpp"
#include "kari/kernels/common/variant.hpp"

// Kernel 1: applying tridiagonal operators D to a panel. With n rows, q columns in U and c in the
// result, and for one operator:
//
//   Form          Formula                    Flops               Doubles moved
//   Projection    Uᵀ D y                     n c (5 + 2q)        n (q + 3), as y is a part of U
//   Residual      (I - U Uᵀ) D U S           n c (5 + 4q)        n (q + c + 3)
//   Application   D x                        5 n c               n (2c + 3)
//
// operands.hpp has each form's operands and its cost for several operators.
namespace kari::detail {

/// C = xᵀ y, with zeros in the rest of C's columns.
struct InnerProduct {
  Index rows;
  Block x;
  Block y;
  Block C;
};

/// y = x C
struct Combination {
  Index rows;
  Block x;
  Block C;
  Block y;
};

/// The bodies of those, for a Gemm such as PlainGemm.
template <class Gemm>
struct Multiply {
  KOKKOS_FUNCTION void operator()(const Team& team, const InnerProduct& one) const {
    team_for(team, one.C.size(), [&](Index entry) { one.C.data()[entry] = 0; });
    Gemm::inner(team, one.rows, one.x, one.y, one.C);
  }
  KOKKOS_FUNCTION void operator()(const Team& team, const Combination& one) const {
    Gemm::combine(team, one.rows, 1, one.x, one.C, 0, one.y);
  }
};

/// A variant need only compute D x. It may also override the two forms that use it, or their
/// products.
class ApplyVariant : public Variant {
 public:
  static constexpr Kernel kernel = Kernel::apply;

  using Variant::Variant;

  virtual void apply(const std::vector<Application>& batch) = 0;
  virtual void project(const std::vector<Projection>& batch);
  virtual void residual(const std::vector<Residual>& batch);

  void operator()(const std::vector<Application>& batch) { apply(batch); }
  void operator()(const std::vector<Projection>& batch) { project(batch); }
  void operator()(const std::vector<Residual>& batch) { residual(batch); }

 protected:
  virtual void inner(const std::vector<InnerProduct>& batch);
  virtual void combine(const std::vector<Combination>& batch);

 private:
  Scratch applied_;
};

template <class Operands>
struct ApplyNatively : Operands {
  static constexpr const char* label = Operands::Form::label;
};

/// operands(axis) is an Operands::Form. The bodies in `next` follow, in the same pass if they can.
KARI_SCHEDULED
template <class Run, class Operands, class... Next>
KARI_INLINE void apply(const Run& run, const Operands& operands, const Next&... next) {
  if (run.profiled()) run.axes(CountCall<Kernel::apply, Operands>{operands});
  if constexpr (Run::from_host) {
    if (auto* variant = run.template variant<ApplyVariant>()) {
      run.charge(ProfileRow::apply);
      (*variant)(run.batch(operands));
      if constexpr (sizeof...(Next) > 0) run.rows(next...);
      return;
    }
  }
  run.rows(ApplyNatively<Operands>{operands}, next...);
}

}  // namespace kari::detail
