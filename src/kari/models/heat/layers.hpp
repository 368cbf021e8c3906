#pragma once

#include "kari/models/heat/heat_spec.hpp"

namespace kari::detail {

/// A diffusion tensor, as seen from one axis.
struct Conductivity {
  double along = 0;
  double mixed = 0;
  double across = 0;

  Conductivity turned() const { return {across, mixed, along}; }
  /// Across the axis, where no heat flows along it.
  double tangential() const {
    return along > 0 ? std::max(0.0, across - mixed * (mixed / along)) : across;
  }
};

/// The conductivity between two points of an axis, on any line along it. Where the grid resolves
/// the coefficients, that is their value on the face. Elsewhere it is that of a laminate, which has
/// the means of 1 / along, mixed / along and tangential(): for a scalar, the harmonic mean.
///
/// A jump is found on any line. A layer that lies wholly between two points is found if a formula's
/// numbers suggest its place, or if it crosses one of two surveyed lines.
class Layers {
 public:
  using Line = std::function<Conductivity(double)>;

  Layers(const HeatSpec& spec, int axis);

  /// Between point i and the next, which on a periodic axis may be the first.
  Conductivity across_face(const Line& line, Index i) const;
  /// Between a wall and its nearest point.
  Conductivity to_wall(const Line& line, int side) const;

 private:
  Conductivity between(const Line& line, double a, double b, double face) const;

  Grid grid_;
  std::vector<double> marks_;  // rising: where a layer may begin or end
};

}  // namespace kari::detail
