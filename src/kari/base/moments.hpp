#pragma once

#include <array>

namespace kari::detail {

inline constexpr int max_moments = 4;
using MomentValues = std::array<double, max_moments>;

/// Each axis has a few columns of weights, and a moment of F is a sum of terms w₁ᵀ F w₂. The
/// conservation correction combines its modes by the same terms.
struct MomentTerms {
  struct Term {
    int moment;
    int first;  // the column of the first axis
    int second;
  };

  int moments = 0;
  int count = 0;
  std::array<Term, max_moments + 1> terms = {};

  /// From weighed(p, q) = w₁[p]ᵀ F w₂[q].
  template <class Weighed>
  constexpr MomentValues from(const Weighed& weighed) const {
    MomentValues values = {};
    for (int t = 0; t < count; ++t) {
      values[terms[t].moment] += weighed(terms[t].first, terms[t].second);
    }
    return values;
  }
};

/// What can be said of a field in a few numbers.
struct Measurement {
  MomentValues moments = {};
  int rank = 0;
  double norm = 0;
};

}  // namespace kari::detail
