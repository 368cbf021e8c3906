#pragma once

#include "kari/small/matrix.hpp"

namespace kari::detail {

/// For a team: to = factor from, with zeros beyond it, or to += that. Each member has four loads on
/// their way before it needs the first.
template <bool adds, bool transposed>
KARI_INLINE void map_entries(TeamWorker worker, SmallMatrix to, double factor, SmallMatrix from) {
  constexpr int in_flight = 4;
  const double* const in = from.data();
  double* const out = to.data();
  // Entries 0 to count - 1, of which those below `given` are in `from`.
  const auto run = [&](int first, int step, int count, int given, int in_start, int in_step,
                       int out_start, int out_step) {
    int e = first;
    KARI_ROLLED
    for (; e < given; e += in_flight * step) {
      double values[in_flight], old[in_flight] = {};
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) {
        const int k = e + u * step;
        // Past the end it reads its own first entry again, which no other member writes.
        values[u] = in[in_start + (k < given ? k : e) * in_step];
        if (adds) old[u] = out[out_start + (k < count ? k : e) * out_step];
      }
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) {
        const int k = e + u * step;
        const double value = k < given ? factor * values[u] : 0;
        if (k < count) out[out_start + k * out_step] = adds ? old[u] + value : value;
      }
    }
    for (; e < count && !adds; e += step) out[out_start + e * out_step] = 0;
  };
  worker.all([&](int t) {
    if (!transposed && to.is_laid_out_as(from)) {
      const int count = to.stride() * to.cols();
      return run(t, team_members, count, count, 0, 1, 0, 1);
    }
    const int rows = transposed ? from.cols() : from.rows(),
              cols = smaller(to.cols(), transposed ? from.rows() : from.cols());
    const int down = transposed ? from.stride() : 1, across = transposed ? 1 : from.stride();
    KARI_ROLLED
    for (int i = t % 16; i < to.rows(); i += 16) {
      run(t / 16, team_members / 16, to.cols(), i < rows ? cols : 0, i * down, across, i,
          to.stride());
    }
  });
}

/// For a member of a team: join(so far, entry) from zero, over every `down`-th row from i on and
/// every `across`-th column from j on, with `in_flight` loads on their way. join(x, 0) must be x.
template <int in_flight, class Join>
KARI_INLINE double own_entries(SmallMatrix a, int i, int down, int j, int across,
                               const Join& join) {
  OneLane result = 0.0;
  KARI_ROLLED
  for (; i < a.rows(); i += down) {
    KARI_ROLLED
    for (int first = j; first < a.cols(); first += in_flight * across) {
      KARI_UNROLLED
      for (int u = 0; u < in_flight; ++u) {
        const double value = a.data()[i + smaller(first + u * across, a.cols() - 1) * a.stride()];
        result = join(result, OneLane(first + u * across < a.cols() ? value : 0));
      }
    }
  }
  return result[0];
}

}  // namespace kari::detail
