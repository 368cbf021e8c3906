#pragma once

#include "kari/kernels/common/contract.hpp"
#include "kari/kernels/dense/combine.hpp"
#include "kari/kernels/dense/gram.hpp"
#include "kari/kernels/orthogonalize/operands.hpp"
#include "kari/small/pivoting.hpp"

// The native kernel: rank-revealing Cholesky QR, with a second pass unless the block is well
// conditioned. A round takes the directions that one Gram matrix resolves, and leaves fainter ones
// to the next. cholesky_qr::run_rounds, at the end, puts the parts in order.
namespace kari::detail::cholesky_qr {

inline constexpr int max_rounds = 8;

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

KARI_INLINE Small leading(Block memory, int rows, int cols) {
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

/// From [Q Z]ᵀ Z with Z's columns scaled: ZᵀZ - (QᵀZ)ᵀ(QᵀZ) = L Lᵀ, with at most `limit` pivots
/// above `floor`, and the coefficients of (Z - Q QᵀZ) L⁻ᵀ. `pivots` gets the columns of Z that they
/// need.
template <class Worker>
KARI_INLINE int factor(Worker worker, const Orthogonalization& o, Small overlaps, Small scales,
                       double floor, int limit, Small pivots, Arena arena) {
  const int size = o.state->size, count = overlaps.cols();
  const Small inside = arena.take(count, size), G = arena.take(count, count),
              L = arena.take(count, limit);
  fill(worker, inside, [&](int j, int i) { return overlaps(i, j) * scales(j); });
  fill(worker, G, [&](int i, int j) {
    return overlaps(size + smaller(i, j), larger(i, j)) * scales(i) * scales(j);
  });
  multiply(worker, G, inside, inside, Right::transposed, -1, true);
  const int taken = relayed(pivoted_cholesky(worker, G, floor, L, pivots, arena));
  if (taken == 0 || o.state->first + size + taken > o.capacity().basis) return taken;

  const auto pivot = [&](int k) { return static_cast<int>(pivots(k)); };
  const Small T = leading(o.of_Z, taken, taken), along = arena.take(size, taken);
  whiten(worker, T, L, pivots);
  fill(worker, T, [&](int i, int j) { return T(i, j) * scales(pivot(i)); });
  fill(worker, along, [&](int i, int k) { return overlaps(i, pivot(k)); });
  multiply(worker, leading(o.of_Q, size, taken), along, T, Right::plain, -1);
  return taken;
}

/// One pass multiplies the Gram matrix's rounding errors by at most this: ‖T‖₁ ‖T‖∞ for
/// candidates of unit length.
template <class Worker>
KARI_INLINE double amplification(Worker worker, Small T, Small overlaps, Small pivots) {
  const int count = T.cols(), size = overlaps.rows() - overlaps.cols();
  const auto length = [&](int k) {
    const auto j = static_cast<int>(pivots(k));
    return math::sqrt(overlaps(size + j, j));
  };
  // As a rule the last column settles it.
  if (count == 0 || length(count - 1) * T(count - 1, count - 1) > 2) return infinity;
  const double rows = most_of(worker, count, [&](int i) {
    return length(i) * sum_of(SimdWorker(), count, [&](int j) { return math::fabs(T(i, j)); });
  });
  return rows * most_of(worker, count, [&](int j) {
           return sum_of(SimdWorker(), j + 1,
                         [&](int i) { return length(i) * math::fabs(T(i, j)); });
         });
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
    KARI_INLINE static void on(Worker worker, const Orthogonalization& o) {
      Extension& extension = o.extension();
      if (!extension.pending) return;
      const int count = width(o.Z);
      assign(worker, leading(o.of_Q, o.state->size, count), -1, Overlaps::of(o).result());
      worker.once([&] {
        extension.pending = o.state->claim(o.capacity(), {0, extension.free_scratch + count});
        extension.picked = count;
        ++extension.round;
        for (int j = 0; j < count; ++j) o.picks(j) = j;
      });
    }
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
    KARI_INLINE static void on(Worker worker, const Orthogonalization& o) {
      BasisState& state = *o.state;
      Extension& extension = state.extension;
      if (!extension.pending) {
        return worker.once([&] { extension.after_first_pass = extension.after_second_pass = 0; });
      }
      const int size = state.size, count = extension.picked;
      const Small overlaps = Overlaps::of(o).result(), scales = leading(o.scales, count, 1);
      const auto length = [&](int j) { return overlaps(size + j, j); };
      if (!is_finite(sum_of(worker, count, length)))
        return worker.once([&] { state.fail(Failure::bad_vector); });
      if (extension.round == max_rounds)
        return worker.once([&] { state.fail(Failure::not_orthonormal); });
      if (extension.round == 0) {
        fill(worker, scales, [&](int j, int) {
          if (extension.reach == Reach::dominant) return 1.0;
          return is_usable(length(j)) ? 1 / math::sqrt(length(j)) : 0.0;
        });
      }
      const double wanted = square(extension.threshold);
      const double resolved = gram_resolution * most_of(worker, count, [&](int j) {
                                return length(j) * scales(j) * scales(j);
                              });
      const int limit = o.limit();

      Arena arena(o.arena);
      const Small pivots = arena.take(count);
      const int taken =
          factor(worker, o, overlaps, scales, larger(wanted, resolved), limit, pivots, arena);
      const Capacity needed{state.first + size + taken, start_of_waiting(o) + taken};
      const bool twice = o.capacity().holds(needed) &&
                         amplification(worker, leading(o.of_Z, taken, taken), overlaps, pivots) > 2;
      worker.once([&] {
        const bool fits = state.claim(o.capacity(), needed);
        for (int k = 0; k < taken; ++k) pivots(k) = o.picks(static_cast<int>(pivots(k)));
        for (int k = 0; k < taken; ++k) o.picks(k) = static_cast<int>(pivots(k));
        extension.picked = extension.after_first_pass = fits ? taken : 0;
        extension.needs_second_pass = twice;
        extension.after_second_pass = 0;
        extension.pending =
            fits && extension.reach == Reach::span && resolved > 2 * wanted && taken < limit;
      });
    }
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
    KARI_INLINE static void on(Worker worker, const Orthogonalization& o) {
      Extension& extension = o.extension();
      const int count = extension.after_first_pass;
      if (count == 0) return;
      if (!extension.needs_second_pass) return worker.once([&] { o.state->size += count; });
      Arena arena(o.arena);
      const Small ones = arena.take(count), pivots = arena.take(count);
      fill(worker, ones, [](int, int) { return 1.0; });
      const int taken =
          factor(worker, o, Overlaps::of(o).result(), ones, 0.25, count, pivots, arena);
      worker.once([&] {
        for (int k = 0; k < taken; ++k) o.picks(k) = static_cast<int>(pivots(k));
        extension.picked = extension.after_second_pass = taken;
        if (taken < count && extension.reach == Reach::span) extension.pending = true;
        o.state->size += taken;
      });
    }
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
