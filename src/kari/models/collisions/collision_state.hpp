#pragma once

#include "kari/models/collisions/moment_equations.hpp"

namespace kari::detail {

/// A cell's state is its invariants, and then each species' density, drifts and temperature.
struct CollisionState {
  static constexpr int size(int species, int axes) { return axes + 1 + (axes + 2) * species; }

  double* values;
  int axes;

  KARI_INLINE Invariants invariants() const {
    Invariants result = {};
    for (int i = 0; i <= axes; ++i) result[i] = values[i];
    return result;
  }
  KARI_INLINE Fluid fluid(int s) const {
    const double* own = values + size(s, axes);
    Fluid result{own[0], {}, own[axes + 1]};
    for (int axis = 0; axis < axes; ++axis) result.drift[axis] = own[1 + axis];
    return result;
  }

  KARI_INLINE void set(const Invariants& invariants) const {
    for (int i = 0; i <= axes; ++i) values[i] = invariants[i];
  }
  KARI_INLINE void set(int s, const Fluid& fluid) const {
    double* own = values + size(s, axes);
    own[0] = fluid.density;
    for (int axis = 0; axis < axes; ++axis) own[1 + axis] = fluid.drift[axis];
    own[axes + 1] = fluid.temperature;
  }
};

}  // namespace kari::detail
