#pragma once

#include "kari/device/shuffles.hpp"
#include "kari/small/algebra.hpp"
#include "kari/small/team/entrywise.hpp"

// Small matrices, entry by entry.
namespace kari::detail {

template <class Worker>
KARI_TUNED void assign(Worker worker, SmallMatrix to, double factor, SmallMatrix from) {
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
KARI_TUNED void add(Worker worker, SmallMatrix to, double factor, SmallMatrix from) {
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

template <class Worker>
KARI_TUNED void transpose(Worker worker, SmallMatrix to, double factor, SmallMatrix from) {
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
