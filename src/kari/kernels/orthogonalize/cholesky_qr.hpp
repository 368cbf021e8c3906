#pragma once

#include "kari/kernels/common/contract.hpp"
#include "kari/kernels/dense/operands.hpp"
#include "kari/kernels/orthogonalize/operands.hpp"

// The native kernel: rank-revealing Cholesky QR, with a second pass unless the block is well
// conditioned. A round takes the directions that one Gram matrix resolves, and leaves fainter ones
// to the next. cholesky_qr::run_rounds, at the end, puts the parts in order. The passes over N are
// the products of kernels/dense, and native.hpp has the small algebra between them.
namespace kari::detail::cholesky_qr {

/// The candidates, and after the first round what the basis has left of them.
KARI_INLINE Block remainder(const Orthogonalization& o, int round) {
  return round == 0 ? o.Z : columns(o.scratch, o.extension().free_scratch, width(o.Z));
}

/// Where the first pass's columns wait for the second.
KARI_INLINE int start_of_waiting(const Orthogonalization& o) {
  return o.extension().free_scratch + (o.extension().round > 0 ? width(o.Z) : 0);
}
KARI_INLINE Block waiting(const Orthogonalization& o) {
  return columns(o.scratch, start_of_waiting(o), o.extension().after_first_pass);
}

KARI_INLINE SmallMatrix leading(Block memory, int rows, int cols) {
  return Arena(memory).take(rows, cols);
}

/// y = Q of_Q + (the picked columns of Z) of_Z, where of_Z is upper triangular.
KARI_INLINE Combine triangular_product(const Orthogonalization& o, Block Q, Block Z, Block y) {
  return {o.order,
          {Q, Z, o.picked()},
          leading(o.of_Q, width(Q), width(y)),
          leading(o.of_Z, width(y), width(y)),
          y,
          true};
}

struct WhilePending {
  KARI_INLINE static bool applies(const BasisState& state) { return state.extension.pending; }
};

struct AfterFirstPass {
  KARI_INLINE static bool applies(const BasisState& state) {
    return state.extension.after_first_pass > 0;
  }
};

/// Z - Q QᵀZ, which opens each round but the first.
struct ProjectOut {
  struct Overlaps : WhilePending {
    static constexpr const char* label = "kari::orthogonalize::project_out_gram";

    KARI_INLINE static Gram of(const Orthogonalization& o) {
      return Gram::of(o.order, o.Q(), {remainder(o, o.extension().round)}, o.sums);
    }
  };

  struct Plan {
    static constexpr const char* label = "kari::orthogonalize::project_out_plan";

    template <class Worker>
    KARI_TUNED_BODY static void on(Worker worker, const Orthogonalization& o);
  };

  struct Product : WhilePending {
    static constexpr const char* label = "kari::orthogonalize::project_out";

    KARI_INLINE static Combine of(const Orthogonalization& o) {
      const int round = o.extension().round;
      return Combine::product(o.order, o.Q(), leading(o.of_Q, o.state->size, width(o.Z)),
                              remainder(o, round))
          .plus(remainder(o, round - 1));
    }
  };
};

/// Chooses a round's directions, and makes them orthonormal to about ε / gram_resolution.
struct FirstPass {
  struct Overlaps : WhilePending {
    static constexpr const char* label = "kari::orthogonalize::first_gram";

    KARI_INLINE static Gram of(const Orthogonalization& o) {
      return Gram::bordered(o.order, {o.Q(), remainder(o, o.extension().round), o.picked()},
                            o.sums);
    }
  };

  struct Plan {
    static constexpr const char* label = "kari::orthogonalize::first_cholesky";

    template <class Worker>
    KARI_TUNED_BODY static void on(Worker worker, const Orthogonalization& o);
  };

  struct Product : AfterFirstPass {
    static constexpr const char* label = "kari::orthogonalize::first_product";

    KARI_INLINE static Combine of(const Orthogonalization& o) {
      const Extension& extension = o.extension();
      const int end = o.state->first + o.state->size;
      if (extension.needs_second_pass)
        return triangular_product(o, o.Q(), remainder(o, extension.round), waiting(o));
      return triangular_product(o, o.Q(), remainder(o, extension.round),
                                columns(o.vectors, end, extension.after_first_pass));
    }
  };
};

/// Makes them orthonormal to ε, if they need it, and counts them into the basis.
struct SecondPass {
  struct Overlaps : AfterFirstPass {
    static constexpr const char* label = "kari::orthogonalize::second_gram";

    KARI_INLINE static Gram of(const Orthogonalization& o) {
      const int count = o.extension().needs_second_pass ? o.extension().after_first_pass : 0;
      return Gram::bordered(o.order, {o.Q(), columns(o.scratch, start_of_waiting(o), count)},
                            o.sums);
    }
  };

  struct Plan {
    static constexpr const char* label = "kari::orthogonalize::second_cholesky";

    template <class Worker>
    KARI_TUNED_BODY static void on(Worker worker, const Orthogonalization& o);
  };

  struct Product {
    static constexpr const char* label = "kari::orthogonalize::second_product";

    KARI_INLINE static bool applies(const BasisState& state) {
      return state.extension.after_second_pass > 0;
    }

    KARI_INLINE static Combine of(const Orthogonalization& o) {
      const int count = o.extension().after_second_pass, old = o.state->size - count;
      return triangular_product(o, columns(o.Q(), 0, old), waiting(o), columns(o.Q(), old, count));
    }
  };
};

/// One of those parts, as a body.
template <class Part, class Operands>
struct Body {
  static constexpr const char* label = Part::label;

  Operands operands;

  template <class Axis>
  KARI_INLINE bool applies(const Axis& axis) const {
    return Part::applies(operands.state(axis));
  }
  template <class Axis>
  KARI_INLINE auto operator()(const Axis& axis) const {
    return Part::of(operands(axis));
  }
  template <class Worker, class Axis>
  KARI_INLINE void operator()(Worker worker, const Axis& axis) const {
    Part::on(worker, operands(axis));
  }
};

KARI_SCHEDULED
template <class Run, class Operands>
KARI_INLINE void run_rounds(const Run& run, const Operands& operands) {
  for (int round = 0; run.any(typename Operands::Pending()); ++round) {
    if (round > 0) {
      // Z ← Z - Q QᵀZ
      run.rows(Body<ProjectOut::Overlaps, Operands>{operands});
      run.axes(Body<ProjectOut::Plan, Operands>{operands});
      run.rows(Body<ProjectOut::Product, Operands>{operands});
    }
    // ZᵀZ - (QᵀZ)ᵀ(QᵀZ) = L Lᵀ
    run.rows(Body<FirstPass::Overlaps, Operands>{operands});
    run.axes(Body<FirstPass::Plan, Operands>{operands});
    // Y = (Z - Q QᵀZ) L⁻ᵀ, and the same again on Y
    run.rows(Body<FirstPass::Product, Operands>{operands},
             Body<SecondPass::Overlaps, Operands>{operands});
    run.axes(Body<SecondPass::Plan, Operands>{operands});
    run.rows(Body<SecondPass::Product, Operands>{operands});
  }
}

}  // namespace kari::detail::cholesky_qr
