#pragma once

#include "kari/kernels/apply/apply.hpp"

namespace kari::detail {

/// A team for each field, and a thread for each row. Operator states the flux form.
struct ReferenceApply : ApplyVariant {
  using ApplyVariant::ApplyVariant;

  void apply(const std::vector<Application>& batch) override {
    for_each_field("kari::apply::reference", batch, ToField());
  }

  struct ToField {
    KOKKOS_FUNCTION void operator()(const Team& team, const Application& one) const {
      constexpr int diffusion = Operator::diffusion, drift = Operator::drift, gain = Operator::gain;
      const RowOrder order = one.order;
      const Block D = one.D.values, x = one.x, y = one.y;
      const double turned = one.transposed ? 1 : 0, plain = 1 - turned;
      // Row p, from the places of its neighbours.
      const auto row = [=](Index before, Index p, Index after, int c) {
        // D(i, i-1), D(i, i+1) and the sum of row i; or the same of the transpose.
        const double lower = D(before, diffusion) - plain * D(before, drift);
        const double upper = D(p, diffusion) - turned * D(p, drift);
        const double sum = D(p, gain) + plain * (D(p, drift) - D(before, drift));
        return lower * (x(before, c) - x(p, c)) + upper * (x(after, c) - x(p, c)) + sum * x(p, c);
      };
      // Within a chunk the neighbours are one stripe away.
      const Index n = order.n, stripe = order.lanes;
      for (int c = 0; c < width(y) && order.depth > 2; ++c) {
        Kokkos::parallel_for(Kokkos::TeamThreadRange(team, stripe, order.stored() - stripe),
                             [=](Index p) { y(p, c) = row(p - stripe, p, p + stripe, c); });
      }
      team.team_barrier();
      // That leaves the ends of each chunk, row 0 and the padding before it.
      team_for(team, order.chunks(), [&](Index chunk) {
        const Index first = chunk * order.depth - order.padding(), last = first + order.depth - 1;
        order.each_row(chunk, [&](Index i, Index p) {
          if (i > 0 && i != first && i != last) return;
          const Index before = order.position(i > 0 ? i - 1 : n - 1),
                      after = order.position(i + 1 < n ? i + 1 : 0);
          for (int c = 0; c < width(y); ++c) y(p, c) = i < 0 ? 0 : row(before, p, after, c);
        });
      });
    }
  };
};

}  // namespace kari::detail
