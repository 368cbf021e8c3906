#include "kari/kernels/ring.hpp"
#include "kari/kernels/tridiagonal.hpp"

namespace kari::detail {
namespace {

struct EliminateChunks {
  KOKKOS_FUNCTION static Index parts(const FactorTask& /*task*/) { return 1; }

  template <class Lanes>
  KARI_INLINE static void run(const FactorTask& task, const Strip<Lanes> strip, Index /*part*/) {
    if (strip.tile == 0) {
      eliminate<true>(task, strip);
    } else {
      eliminate<false>(task, strip);
    }
  }

  /// Rows of padding become wires that pass values through, so row 0 meets the periodic face.
  template <bool padded, class Lanes>
  KARI_INLINE static void eliminate(const FactorTask& task, const Strip<Lanes> strip) {
    const Factorization f(task.order, task.factors);
    const Operator D = task.D;
    const double shift = task.pencil.shift, weight = task.pencil.weight;
    const Lanes rows = strip.first_rows();
    const auto column_sum = [&](Index p) { return shift + weight * Lanes::load(D.gain + p); };

    Lanes diffusion = strip.before(D.diffusion), drift = strip.before(D.drift);
    if constexpr (padded) {
      const Index end = task.order.stored() - 1;
      diffusion = if_less(rows, 1.0, D.diffusion[end], diffusion);
      drift = if_less(rows, 1.0, D.drift[end], drift);
    }
    Lanes up = -weight * diffusion, down = -weight * (diffusion - drift);
    up.store(f.entry_up + strip.chunk());
    down.store(f.entry_down + strip.chunk());

    Index p = strip.start();
    Lanes sum = column_sum(p), passed = 0.0;
    for (int j = 0; j + 1 < strip.order.depth; ++j, p += strip.step) {
      const Lanes face = Lanes::load(D.diffusion + p);
      const Lanes above = -weight * face, below = -weight * (face - Lanes::load(D.drift + p));
      Lanes inverse = safe_inverse_pivot(sum, up, below);
      Lanes forward = below * inverse, backward = above * inverse;
      if constexpr (padded) {
        const Lanes row = rows + static_cast<double>(j);
        inverse = if_less(row, 0.0, 0.0, inverse);
        forward = if_less(row, 0.0, 1.0, forward);
        backward = if_less(row, 0.0, 1.0, backward);
      }
      forward.store(f.forward + p);
      inverse.store(f.inverse_pivot + p);
      backward.store(f.backward + p);
      const Lanes share = sum * inverse;
      passed += share * down;
      sum = column_sum(p + strip.step) + share * above;
      up = up * backward;
      down = down * forward;
    }
    up.store(f.up + strip.chunk());
    down.store(f.down + strip.chunk());
    sum.store(f.sum + strip.chunk());
    passed.store(f.passed_sum + strip.chunk());
  }
};

struct FactorRing {
  KOKKOS_FUNCTION static Index parts(const FactorTask& /*task*/) { return 1; }

  template <class Loop>
  KOKKOS_FUNCTION static void run(const Loop& loop, const FactorTask& task, Index /*part*/) {
    Ring(task.order).factor(loop, Factorization(task.order, task.factors));
  }
};

}  // namespace

Index factor_columns(const RowOrder& order) {
  return Factorization::row_arrays + (Factorization::chunk_arrays + order.depth - 1) / order.depth;
}

void factor(Context& context, const std::vector<FactorTask>& tasks) {
  if (tasks.empty()) return;
  const FactorTask* sent = context.device().send(tasks);
  launch_blocks<OverStrips<EliminateChunks>>(context, "kari::factor::chunks", tasks, sent);
  launch_rings<FactorRing>(context, "kari::factor::ring", tasks, sent);
}

}  // namespace kari::detail
