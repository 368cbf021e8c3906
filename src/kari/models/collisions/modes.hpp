#pragma once

#include "kari/base/grid.hpp"
#include "kari/kernels/common/strip.hpp"

namespace kari::detail {

/// The columns that a radial axis needs.
enum Radial { face_scale, gain_from_above, gain_from_below, root_weight, radial_columns };

/// Of those; empty if they are.
KARI_INLINE Block root_weights_in(Block radial) {
  return width(radial) > 0 ? columns(radial, root_weight, 1) : Block();
}

/// exp(-x) to 1e-13 for x >= 0, by squaring a Taylor polynomial: libm does not vectorise.
template <class Lanes>
KARI_INLINE Lanes decay(const Lanes& x) {
  constexpr double cutoff = 48;
  const Lanes t = if_less(x, cutoff, x, cutoff) * (-1.0 / 128), t2 = t * t, t4 = t2 * t2;
  const auto four_terms = [&](double a, double b, double c, double d) {
    return (a + b * t) + (c + d * t) * t2;
  };
  Lanes y = four_terms(1, 1, 1.0 / 2, 1.0 / 6) +
            t4 * (four_terms(1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040) +
                  t4 * (four_terms(1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800) +
                        t4 * (1.0 / 479001600)));
  KARI_UNROLL
  for (int i = 0; i < 7; ++i) y = y * y;
  return if_less(x, cutoff, y, 0.0);
}

/// The first few of the columns w {1, z², z}, where w = height exp(-z²/2) and z = (v - center) /
/// speed.
struct MaxwellianModes {
  RowOrder order;
  Block out;
  Block root_weights;  // empty on a Cartesian axis
  double offset;       // z in row 0
  double step;
  double height;

  KARI_INLINE static MaxwellianModes of(const RowOrder& order, const Grid& grid, Block root_weights,
                                        double center, double speed, Block out, double height = 1) {
    return {order,
            out,
            root_weights,
            (grid.lo + grid.spacing() / 2 - center) / speed,
            grid.spacing() / speed,
            height};
  }

  /// Narrower than the spacing, the modes could not carry four independent moments.
  KARI_INLINE static double speed_on(const Grid& grid, double variance) {
    return larger(math::sqrt(variance), 0.7 * grid.spacing());
  }

  KARI_INLINE Cost cost() const { return Cost::of_rows(order.n, 42, width(out)); }

  template <class Worker>
  KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
    each_strip(worker, order, tile, 1, [&](const auto& strip, int /*part*/) { write(strip); });
  }

  /// Into `out` at a position, with the root weights of those rows.
  template <class Lanes>
  KARI_INLINE void write_rows(const Lanes& row, const Lanes& scale, Index p) const {
    const Lanes z = offset + row * step;
    const Lanes w = if_less(row, 0.0, 0.0, height * decay(0.5 * z * z)) * scale;
    w.store(&out(p, 0));
    if (width(out) > 1) (w * z * z).store(&out(p, 1));
    if (width(out) > 2) (w * z).store(&out(p, 2));
  }

  template <class Lanes>
  KARI_INLINE void write(const Strip<Lanes> strip) const {
    const Lanes first_rows = strip.first_rows();
    const MaxwellianModes own = *this;  // which the stores cannot change
    for (int j = 0; j < strip.order.depth; ++j) {
      const Index p = strip.position(j);
      const Lanes row = first_rows + static_cast<double>(j);
      const Lanes scale = width(own.root_weights) > 0 ? Lanes::load(&own.root_weights(p, 0)) : 1.0;
      own.write_rows(row, scale, p);
    }
  }
};

}  // namespace kari::detail
