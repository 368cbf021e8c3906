#pragma once

#include "kari/device/shuffles.hpp"
#include "kari/small/matrix.hpp"

// Small matrices, entry by entry.
namespace kari::detail {

/// For a team: to = factor from, with zeros beyond it, or to += that. Each member has four loads on
/// their way before it needs the first.
template <bool adds, bool transposed>
KARI_INLINE void map_entries(TeamWorker worker, Small to, double factor, Small from) {
  constexpr int batch = 4;
  const double* const in = from.data();
  double* const out = to.data();
  // Entries 0 to count - 1, of which those below `given` are in `from`.
  const auto line = [&](int first, int step, int count, int given, int in_start, int in_step,
                        int out_start, int out_step) {
    int e = first;
    KARI_ROLLED
    for (; e < given; e += batch * step) {
      double values[batch], old[batch] = {};
      KARI_UNROLLED
      for (int u = 0; u < batch; ++u) {
        const int k = e + u * step;
        // Past the end it reads its own first entry again, which no other member writes.
        values[u] = in[in_start + (k < given ? k : e) * in_step];
        if (adds) old[u] = out[out_start + (k < count ? k : e) * out_step];
      }
      KARI_UNROLLED
      for (int u = 0; u < batch; ++u) {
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
      return line(t, team_members, count, count, 0, 1, 0, 1);
    }
    const int rows = transposed ? from.cols() : from.rows(),
              cols = smaller(to.cols(), transposed ? from.rows() : from.cols());
    const int down = transposed ? from.stride() : 1, across = transposed ? 1 : from.stride();
    KARI_ROLLED
    for (int i = t % 16; i < to.rows(); i += 16) {
      line(t / 16, team_members / 16, to.cols(), i < rows ? cols : 0, i * down, across, i,
           to.stride());
    }
  });
}

/// to = factor from, extended by zeros where `from` is the smaller.
template <class Worker>
KARI_ROUTINE void assign(Worker worker, Small to, double factor, Small from) {
  count_work(worker, Cost::of(from.entries(), from.entries() + to.entries()));
  if constexpr (is_team<Worker>) {
    map_entries<false, false>(worker, to, factor, from);
  } else if (to.is_laid_out_as(from)) {
    for (int e = 0; e < to.stride() * to.cols(); e += register_width) {
      (factor * OneRegister::load(from.data() + e)).store(to.data() + e);
    }
  } else {
    each_pack(worker, to, [&](int i, int j) {
      const bool inside = i < from.rows() && j < from.cols();
      (inside ? factor * OneRegister::load(&from(i, j)) : OneRegister(0.0)).store(&to(i, j));
    });
  }
}

template <class Worker>
KARI_INLINE void clear(Worker worker, Small a) {
  assign(worker, a, 0, Small());
}

template <class Worker>
KARI_INLINE void set_identity(Worker worker, Small a) {
  fill(worker, a, [](int i, int j) { return i == j ? 1.0 : 0.0; });
}

/// to += factor from
template <class Worker>
KARI_ROUTINE void add(Worker worker, Small to, double factor, Small from) {
  count_work(worker, Cost::of(2 * to.entries(), 2 * to.entries()));
  if constexpr (is_team<Worker>) {
    map_entries<true, false>(worker, to, factor, from);
  } else {
    const auto sum = [&](double* y, const double* x) {
      (OneRegister::load(y) + factor * OneRegister::load(x)).store(y);
    };
    if (!to.is_laid_out_as(from))
      return each_pack(worker, to, [&](int i, int j) { sum(&to(i, j), &from(i, j)); });
    for (int e = 0; e < to.stride() * to.cols(); e += register_width)
      sum(to.data() + e, from.data() + e);
  }
}

/// to = factor fromᵀ
template <class Worker>
KARI_ROUTINE void transpose(Worker worker, Small to, double factor, Small from) {
  count_work(worker, Cost::of(to.entries(), 2 * to.entries()));
  if constexpr (is_team<Worker>) {
    map_entries<false, true>(worker, to, factor, from);
  } else {
    constexpr int n = register_width;
    worker.each(packs(worker, to), divide_up(to.cols(), n), [&](int down, int across) {
      const int i = down * n, j = across * n;
      OneRegister square[n];
      KARI_UNROLL
      for (int k = 0; k < n; ++k) {
        square[k] =
            i + k < to.rows() ? factor * OneRegister::load(&from(j, i + k)) : OneRegister(0.0);
      }
      transpose_lanes(square);
      KARI_UNROLL
      for (int k = 0; k < n; ++k) {
        if (j + k < to.cols()) square[k].store(&to(i, j + k));
      }
    });
  }
}

}  // namespace kari::detail
