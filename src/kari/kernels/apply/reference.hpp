#pragma once

#include "kari/kernels/apply/apply.hpp"

namespace kari::detail {

/// A thread for each row. Operator states the flux form.
struct ReferenceApply : ApplyVariant {
  using ApplyVariant::ApplyVariant;

  void apply(const std::vector<Application>& batch) override {
    for (const Application& one : batch) apply_one(one);
  }

  void apply_one(const Application& one) const {
    const RowOrder order = one.order;
    const Block D = one.D.values, x = one.x, y = one.y;
    const bool transposed = one.transposed;
    Kokkos::parallel_for(
        "kari::apply::reference", range(order.stored()), KOKKOS_LAMBDA(Index item) {
          const Index n = order.n, i = item - order.padding(), p = order.position(i);
          if (i < 0) {
            for (int c = 0; c < width(y); ++c) y(p, c) = 0;
            return;
          }
          constexpr int diffusion = Operator::diffusion, drift = Operator::drift,
                        gain = Operator::gain;
          const Index before = order.position((i + n - 1) % n), after = order.position((i + 1) % n);
          // D(i, i-1), D(i, i+1) and the sum of row i; or the same of the transpose.
          const double lower = D(before, diffusion) - (transposed ? 0 : D(before, drift));
          const double upper = D(p, diffusion) - (transposed ? D(p, drift) : 0);
          const double sum = D(p, gain) + (transposed ? 0 : D(p, drift) - D(before, drift));
          for (int c = 0; c < width(y); ++c) {
            y(p, c) =
                lower * (x(before, c) - x(p, c)) + upper * (x(after, c) - x(p, c)) + sum * x(p, c);
          }
        });
  }
};

}  // namespace kari::detail
