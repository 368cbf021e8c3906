#pragma once

#include "kari/kernels/tridiagonal/thomas.hpp"

// Kernel 2 for the lines of a whole grid, which all have the same matrix. A lane takes a line, so
// no recurrence is cut into chunks.
namespace kari::detail {

/// The right-hand side of a stage, from a line F and the stage X before it: b = own F + before X.
/// The middle one of three stages also leaves in F what the last needs of both.
struct StageSum {
  enum Kind { first = 1, later, middle };

  Kind kind = first;
  double own = 1;
  double before = 0;
  double kept_own = 0;
  double kept_before = 0;

  static constexpr StageSum of(const Tableau& tableau, int stage) {
    const auto now = tableau.right_side(stage), last = tableau.right_side(tableau.last());
    if (stage == 0) return {};
    if (stage == 2) return {later, 1, now[2]};
    return {stage == tableau.last() ? later : middle, now[0], now[1], last[0], last[1]};
  }

  /// body(the kind, as a constant)
  template <class Body>
  KARI_INLINE void with_kind(const Body& body) const {
    with_constant<3>(kind, body);
  }

  template <int known, class Rows>
  KARI_INLINE Rows take(double* F, const double* X) const {
    const Rows f = Rows::load(F);
    if constexpr (known == first) return f;
    const Rows x = Rows::load(X);
    if constexpr (known == middle) (kept_own * f + kept_before * x).store(F);
    return own * f + before * x;
  }
};

/// Neighbouring lines: entry i of the first is at[i step].
struct Lines {
  double* at;
  Index step;

  KARI_INLINE double* operator[](Index i) const { return at + i * step; }
};

/// One DIRK step of F′ = D F along some lines, in place.
struct Sweep {
  int n;
  int stages;
  PerStage<StageSum> sums;
  Block factors;  // Thomas's, for each stage

  /// The lines are the lanes of Rows. X is scratch of their size.
  template <class Rows>
  KARI_ROUTINE void run(Lines F, Lines X) const {
    const bool cyclic = factors(n - 1, Thomas::upper) != 0 || factors(n - 1, Thomas::lower) != 0;
    KARI_ROLLED
    for (int k = 0; k < stages; ++k) {
      sums[k].with_kind([&](auto constant) {
        constexpr int kind = decltype(constant)::value;
        cyclic ? solve<Rows, kind, true>(k, F, X) : solve<Rows, kind, false>(k, F, X);
      });
    }
  }

 private:
  template <class Rows, int kind, bool cyclic>
  KARI_INLINE void solve(int stage, Lines F, Lines X) const {
    const Block M = columns(factors, stage * Thomas::columns, Thomas::columns);
    const StageSum sum = sums[stage];
    const Lines out = stage + 1 == stages ? F : X;
    const int last = n - 1;
    Rows y = sum.take<kind, Rows>(F[0], X[0]), border = 0.0;
    for (int i = 0; i < last; ++i) {
      y.store(X[i]);
      if constexpr (cyclic) border += M(i, Thomas::to_border) * y;
      y = sum.take<kind, Rows>(F[i + 1], X[i + 1]) + M(i, Thomas::lower) * y;
    }
    Rows x = border = (y + border) * M(last, Thomas::inverse);
    x.store(out[last]);
    for (int i = last - 1; i >= 0; --i) {
      Rows known = M(i, Thomas::inverse) * Rows::load(X[i]);
      if constexpr (cyclic) known += M(i, Thomas::from_border) * border;
      x = known + M(i, Thomas::upper) * x;
      x.store(out[i]);
    }
  }
};

}  // namespace kari::detail
