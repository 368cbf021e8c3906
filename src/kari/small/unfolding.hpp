#pragma once

#include "kari/small/core.hpp"

namespace kari::detail {

/// The lower triangle L with L Lᵀ = G Gᵀ, where the columns of G are given a few at a time. It has
/// G's singular values and left singular vectors. Reflections keep them down to ε, and the product
/// G Gᵀ itself would lose all below √ε.
class RowFactor {
 public:
  static constexpr int most_panel_rows = 128;

  /// A few columns of G, as rows. They stay in a CPU's first cache.
  KARI_INLINE static Small take_panel(Arena& arena, int size) {
    return arena.take(larger(32, smaller(most_panel_rows, 3072 / larger(size, 1) / 16 * 16)), size);
  }

  /// Adds the panel, which is consumed. Remainders shorter than `floor` are dropped.
  template <class Worker>
  KARI_ROUTINE static void absorb(Worker worker, Small L, Small panel, double floor) {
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

/// RowFactor::absorb() for a team, with a panel of 64 rows and up to 32 columns in its scratch. Two
/// members share a column.
class ScratchPanel {
 public:
  static constexpr int rows = 2 * team_lanes;
  static constexpr int most_cols = TeamScratch::side;

  KARI_INLINE explicit ScratchPanel(TeamWorker worker) : worker_(worker) {}

  KARI_INLINE double& operator()(int i, int j) const {
    return worker_.scratch().values[i + j * pitch];
  }

  KARI_INLINE void absorb_into(Small L, double floor) const {
    const int n = L.rows();
    double* const partial = &(*this)(0, most_cols);
    PerMember<Pair> known;  // of L: the diagonal entry, and the one in this member's row
    KARI_ROLLED
    for (int k = 0; k < n; ++k) {
      each_half(k, n, [&](int t, int j, int top) {
        known[t] = {L(k, k), L(j, k)};
        double even = 0, odd = 0;
        KARI_UNROLLED
        for (int i = 0; i < team_lanes; i += 2) {
          const Pair v = Pair::load(&(*this)(top + i, k)), x = Pair::load(&(*this)(top + i, j));
          even += v.first * x.first;
          odd += v.second * x.second;
        }
        partial[t] = even + odd;
      });
      each_half(k, n, [&](int t, int j, int top) {
        const double sum = partial[k] + partial[k + team_lanes];
        if (!(sum > floor * floor)) return;
        const double length = math::sqrt(square(known[t].first) + sum),
                     head = known[t].first + length;
        const double amount =
            (head * known[t].second + (partial[j] + partial[j + team_lanes])) / (length * head);
        if (top == 0) L(j, k) = j == k ? length : amount * head - known[t].second;
        if (j == k) return;
        KARI_UNROLLED
        for (int i = 0; i < team_lanes; i += 8) {
          Pair left[4];
          KARI_UNROLLED
          for (int u = 0; u < 4; ++u) {
            const Pair v = Pair::load(&(*this)(top + i + 2 * u, k)),
                       x = Pair::load(&(*this)(top + i + 2 * u, j));
            left[u] = {x.first - amount * v.first, x.second - amount * v.second};
          }
          KARI_UNROLLED
          for (int u = 0; u < 4; ++u) left[u].store(&(*this)(top + i + 2 * u, j));
        }
      });
    }
  }

 private:
  static constexpr int pitch = rows + 2;
  static_assert(most_cols * pitch + rows <= TeamScratch::entries);

  /// body(member, column, first row) for the columns from `first` to `end`, and then a barrier.
  template <class Body>
  KARI_INLINE void each_half(int first, int end, const Body& body) const {
    worker_.members([&](int t) {
      if (const int j = t % team_lanes; t < rows && j >= first && j < end) body(t, j, t - j);
    });
    worker_.barrier();
  }

  TeamWorker worker_;
};

/// That L, where G holds factor times the listed fibres of a core along an axis.
template <class Worker>
KARI_ROUTINE void factor_unfolding(Worker worker, Small L, double factor, const Core& core,
                                   int axis, Small fibres, double floor, Arena arena) {
  const Small panel = RowFactor::take_panel(arena, L.rows());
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
          constexpr int batch = 8;
          KARI_ROLLED
          for (int j = 0; j < L.rows(); j += batch) {
            double values[batch];
            KARI_UNROLLED
            for (int u = 0; u < batch; ++u) values[u] = from[smaller(j + u, L.rows() - 1) * step];
            KARI_UNROLLED
            for (int u = 0; u < batch; ++u) part(i, j + u) = inside ? factor * values[u] : 0;
          }
        });
        part.absorb_into(L, floor);
      }
      return;
    }
  }
  KARI_ROLLED
  for (int first = 0; first < fibres.rows() && !worker.may_stop(); first += panel.rows()) {
    const Small part(panel.values(), smaller(panel.rows(), fibres.rows() - first));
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
