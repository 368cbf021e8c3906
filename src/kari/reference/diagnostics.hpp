#pragma once

#include <variant>

#include "kari/host/cross.hpp"
#include "kari/models/common/initial.hpp"

// Sums over the whole grid cost N² or N³. These take at most `max_samples` rows of each axis, which
// is exact on smaller grids and O(N) on larger ones.
namespace kari::detail {

/// The tolerance to which an exact answer is integrated, unless less will do.
inline constexpr double exact_enough = 1e-11;

constexpr Index max_samples(int axes) { return axes == 2 ? 1024 : 128; }

/// An answer that does not separate gives its value at each grid point.
using ExactField = std::variant<Factors, std::function<double(const Indices&)>>;

struct L1Error {
  double difference = 0;  // Σ|F - exact|
  double size = 0;        // Σ|exact|

  /// It is relative to Σ|F| if the exact field is zero.
  double relative() const { return size > 0 ? difference / size : difference > 0 ? 1 : difference; }
};

/// With at most so many samples on each axis, unless that is zero. 64 give the error to about 2% of
/// itself.
L1Error l1_error(const Factors& field, const ExactField& exact, Index most = 0);

struct Pointwise {
  double entropy = 0;  // ∫ f ln f where f > 0: the H-function, which collisions lower
  double minimum = infinity;
};

Pointwise pointwise(const Factors& field, const PerAxis<Grid>& grids);

}  // namespace kari::detail
