#pragma once

#include "kari/device/pack.hpp"

namespace kari::detail {

/// The rotation that makes two columns orthogonal, from their squared lengths and their product.
struct Rotation {
  double cosine = 1;
  double sine = 0;
  double shift = 0;    // of the squared lengths, from the first to the second
  bool large = false;  // whether another sweep must follow

  KARI_INLINE Rotation(double a, double b, double g) {
    if (g * g <= 1e-31 * a * b) return;
    const double d = b - a, root = math::sqrt(d * d + 4 * g * g);
    const double t = 2 * g / (d < 0 ? d - root : d + root);
    // A small cosine is not enough: between equal lengths it still takes a large angle.
    large = g * g > 1e-17 * a * b || t * t > 1e-16;
    cosine = 1 / math::sqrt(1 + t * t);
    sine = t * cosine;
    shift = t * g;
  }
};

inline constexpr int max_jacobi_sweeps = 30;

}  // namespace kari::detail
