#pragma once

#include "kari/small/matrix.hpp"

namespace kari::detail {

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

  KARI_INLINE void absorb_into(SmallMatrix L, double floor) const {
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

}  // namespace kari::detail
