#pragma once

#include "kari/kernels/common/variant.hpp"
#include "kari/kernels/orthogonalize/cholesky_qr.hpp"

// Kernel 3: appends to an orthonormal basis Q the directions of some candidates Z that it lacks.
//
//   G = ZᵀZ - (QᵀZ)ᵀ(QᵀZ) = L Lᵀ,   Q₊ = (Z - Q QᵀZ) L⁻ᵀ
//
// The factorisation pivots and stops at a threshold, so zero, repeated and dependent candidates add
// nothing. With n rows, q columns in Q, c in Z and k in Q₊, that is n c (2q + c + 1) + n k (2q + k
// + 1) flops, and moves n (q + c + k) doubles. operands.hpp has the operands.
namespace kari::detail {

/// What a variant is given of one basis.
struct CandidateBlock {
  RowOrder order;
  Block Q;  // orthonormal
  Block Z;  // finite, and the variant's to overwrite
  double threshold;
  int limit;
  int found = 0;
  Block memory = {};  // the variant's own: a column for each of Z, with a row for each of Q and Z
};

class OrthogonalizeVariant : public Variant {
 public:
  static constexpr Kernel kernel = Kernel::orthogonalize;

  using Variant::Variant;

  /// Finds orthonormal columns that are orthogonal to Q, until each column of Z is within the
  /// threshold of the span of Q and those, or the limit is reached. It leaves them as the first
  /// `found` columns of Z.
  virtual void orthogonalize(std::vector<CandidateBlock>& batch) = 0;

  /// Copies and scales the candidates for it, and appends what it found.
  void operator()(const std::vector<Orthogonalization>& batch);

 private:
  Scratch copies_;
  Scratch memory_;
};

/// Notes the widths before a call, and counts its cost after it.
template <class Operands>
struct CountOrthogonalization {
  static constexpr const char* label = "kari::control::count";

  Operands operands;
  bool after;

  template <class Worker, class Axis>
  KARI_INLINE void operator()(Worker worker, const Axis& axis) const {
    worker.once([&] {
      BasisState& state = operands.state(axis);
      if (!after) {
        state.counted_size = state.size;
        state.counted_candidates = state.extension.pending ? state.extension.picked : 0;
      } else if (state.counted_candidates > 0) {
        axis.count_call(
            Kernel::orthogonalize,
            Orthogonalization::cost(operands(axis).order.n, state.counted_size,
                                    state.counted_candidates, state.size - state.counted_size));
      }
    });
  }
};

/// operands(axis) is an Orthogonalization, and operands.state(axis) its state. They apply where an
/// extension is pending, and Operands::Pending tests for one.
KARI_SCHEDULED
template <class Run, class Operands>
KARI_ROUTINE void orthogonalize(const Run& run, const Operands& operands) {
  if (run.profiled()) run.axes(CountOrthogonalization<Operands>{operands, false});
  bool native = true;
  if constexpr (Run::from_host) {
    if (auto* variant = run.template variant<OrthogonalizeVariant>()) {
      run.charge(ProfileRow::orthogonalize);
      (*variant)(run.batch(operands));
      native = false;
    }
  }
  if (native) cholesky_qr::run_rounds(run, operands);
  if (run.profiled()) run.axes(CountOrthogonalization<Operands>{operands, true});
}

}  // namespace kari::detail
