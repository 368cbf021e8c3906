#pragma once

#include "kari/small/factorizations.hpp"
#include "kari/small/team/unfolding.hpp"

namespace kari::detail {

/// L Lᵀ = G Gᵀ, where the columns of G are given a few at a time. Reflections keep its singular
/// values down to ε, and the product G Gᵀ itself would lose all below √ε.
class RowFactor {
 public:
  /// A few columns of G, as rows. They stay in a CPU's first cache.
  KARI_INLINE static SmallMatrix take_panel(Arena& arena, int size) {
    return arena.take(larger(32, smaller(most_panel_rows, 3072 / larger(size, 1) / 16 * 16)), size);
  }

  /// Adds the panel, which is consumed. Remainders shorter than `floor` are dropped.
  template <class Worker>
  KARI_ROUTINE static void absorb(Worker worker, SmallMatrix L, SmallMatrix panel, double floor) {
    using Lanes = typename Worker::Lanes;
    constexpr int group = is_team<Worker> ? 1 : 4;
    const int n = L.rows(), rows = panel.rows(), stride = panel.stride();
    count_work(worker, Cost::of(2 * panel.entries() * n, panel.entries() + L.entries()));
    for (int k = 0; k < n; ++k) {
      const double sum = dot<Lanes>(panel, k, panel, k);
      if (!(sum > floor * floor)) continue;
      const double old = L(k, k), length = math::sqrt(old * old + sum), head = old + length;
      const double factor = 1 / (length * head), *v = &panel(0, k);
      const auto reflect = [&](auto columns, int first) {
        constexpr int count = decltype(columns)::value;
        double* x = &panel(0, first);
        Lanes sums[count] = {};
        for (int i = 0; i < rows; i += Lanes::width) {
          const Lanes own = Lanes::load_once(v + i);
          KARI_UNROLL
          for (int j = 0; j < count; ++j) sums[j] += own * Lanes::load(x + i + j * stride);
        }
        double amounts[count];
        KARI_UNROLL
        for (int j = 0; j < count; ++j) {
          amounts[j] = factor * (head * L(first + j, k) + sums[j].sum());
          L(first + j, k) = amounts[j] * head - L(first + j, k);
        }
        for (int i = 0; i < rows; i += Lanes::width) {
          const Lanes own = Lanes::load_once(v + i);
          KARI_UNROLL
          for (int j = 0; j < count; ++j) {
            (Lanes::load(x + i + j * stride) - amounts[j] * own).store(x + i + j * stride);
          }
        }
      };
      worker.each(larger(1, divide_up(n - k - 1, group)), [&](int part) {
        const int first = k + 1 + part * group;
        if (part == 0) L(k, k) = length;
        if (first < n) with_constant<group>(n - first, [&](auto count) { reflect(count, first); });
      });
    }
  }
};

template <class Worker>
KARI_TUNED void factor_unfolding(Worker worker, SmallMatrix L, double factor, const Core& core,
                                 int axis, SmallMatrix fibres, double floor, Arena arena) {
  const SmallMatrix panel = RowFactor::take_panel(arena, L.rows());
  const int step = core.step(axis);
  clear(worker, L);
  if constexpr (is_team<Worker>) {
    if (L.rows() <= ScratchPanel::most_cols) {
      const ScratchPanel part(worker);
      count_work(worker, Cost::of(2 * L.entries() * fibres.rows(), 1.0 * L.rows() * fibres.rows()));
      KARI_ROLLED
      for (int first = 0; first < fibres.rows(); first += ScratchPanel::rows) {
        worker.each(ScratchPanel::rows, [&](int i) {
          const bool inside = first + i < fibres.rows();
          const double* from = core.fibre(axis, inside ? static_cast<int>(fibres(first + i)) : 0);
          constexpr int in_flight = 8;
          KARI_ROLLED
          for (int j = 0; j < L.rows(); j += in_flight) {
            double values[in_flight];
            KARI_UNROLLED
            for (int u = 0; u < in_flight; ++u)
              values[u] = from[smaller(j + u, L.rows() - 1) * step];
            KARI_UNROLLED
            for (int u = 0; u < in_flight; ++u) part(i, j + u) = inside ? factor * values[u] : 0;
          }
        });
        part.absorb_into(L, floor);
      }
      return;
    }
  }
  KARI_ROLLED
  for (int first = 0; first < fibres.rows() && !worker.may_stop(); first += panel.rows()) {
    const SmallMatrix part(panel.values(), smaller(panel.rows(), fibres.rows() - first));
    worker.each(packs(worker, part) * Worker::Lanes::width, [&](int i) {
      const bool inside = i < part.rows();
      const double* from = core.fibre(axis, inside ? static_cast<int>(fibres(first + i)) : 0);
      const double scale = inside ? factor : 0;
      for (int j = 0; j < part.cols(); ++j) part(i, j) = scale * from[j * step];
    });
    RowFactor::absorb(worker, L, part, floor);
  }
}

}  // namespace kari::detail
