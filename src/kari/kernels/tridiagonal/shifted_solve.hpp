#pragma once

#include "kari/kernels/common/contract.hpp"
#include "kari/kernels/common/variant.hpp"
#include "kari/kernels/tridiagonal/operands.hpp"

// Kernel 2: a batch of shifted tridiagonal solves, with or without periodic corners.
//
//   x = (σ I + w D)⁻¹ b
//
// With n rows, c columns and g different matrices that come from m operators, that is n (4g + 5c)
// flops, and moves n (3m + 2c) doubles. operands.hpp has the operands.
namespace kari::detail {

class SolveVariant : public Variant {
 public:
  static constexpr Kernel kernel = Kernel::solve;

  using Variant::Variant;

  /// Writes every stored row of each x, with zeros in the padding.
  virtual void solve(const std::vector<ShiftedSystem>& batch) = 0;

  /// A system, with memory of its own that has a row for each unknown.
  struct WithMemory : ShiftedSystem {
    Block memory;
  };

 protected:
  /// So many columns for each group, and after those for each column of b.
  std::vector<WithMemory> with_memory(const std::vector<ShiftedSystem>& batch, int by_group,
                                      int by_column) {
    const std::vector<Block> blocks =
        memory_.take_each(device, batch, [=](const ShiftedSystem& one) {
          return std::pair(one.order.n, by_group * one.shifts.groups + by_column * width(one.b));
        });
    std::vector<WithMemory> all;
    all.reserve(batch.size());
    for (Index k = 0; k < length(batch); ++k) all.push_back({batch[k], blocks[k]});
    return all;
  }

 private:
  Scratch memory_;
};

template <class Pass, class Operands>
struct SolveNatively : Operands {
  static constexpr const char* label = Pass::label;

  template <class Axis>
  KARI_INLINE Pass operator()(const Axis& axis) const {
    return {Operands::operator()(axis)};
  }
};

/// For right-hand sides that are written already.
struct Written {
  KARI_SCHEDULED
  template <class Run, class... Next>
  KARI_INLINE void operator()(const Run& run, const Next&... next) const {
    if constexpr (sizeof...(Next) > 0) run.rows(next...);
  }
};

/// operands(axis) is a ShiftedSystem. So that a tile is used while it is in cache, the first pass
/// may be shared with write_b(run, bodies...), which writes the right-hand sides and then runs
/// those bodies, and the last with the bodies in `next`.
KARI_SCHEDULED
template <class Run, class Operands, class WriteB = Written, class... Next>
KARI_INLINE void shifted_solve(const Run& run, const Operands& operands, const WriteB& write_b = {},
                               const Next&... next) {
  if (run.profiled()) run.axes(CountCall<Kernel::solve, Operands>{operands});
  if constexpr (Run::from_host) {
    if (auto* variant = run.template variant<SolveVariant>()) {
      write_b(run);
      run.charge(ProfileRow::solve);
      variant->solve(run.batch(operands));
      return Written()(run, next...);
    }
  }
  write_b(run, SolveNatively<Eliminate, Operands>{operands},
          SolveNatively<Condense, Operands>{operands});
  run.parts(SolveNatively<FactorSeparators, Operands>{operands});
  run.parts(SolveNatively<SolveSeparators, Operands>{operands});
  run.rows(SolveNatively<Expand, Operands>{operands}, next...);
}

}  // namespace kari::detail
