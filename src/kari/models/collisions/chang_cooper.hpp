#pragma once

#include "kari/base/tableau.hpp"
#include "kari/models/collisions/modes.hpp"

namespace kari::detail {

/// One axis of one collision partner at one stage, in units of the grid.
struct Collision {
  double drift;
  double rate;    // ν / h
  double spread;  // ν D / h²
  double peclet;  // h / D

  KARI_INLINE static Collision on(const Grid& grid, double frequency, double drift,
                                  double diffusion) {
    const double h = grid.spacing(), rate = frequency / h;
    return {drift, rate, rate * diffusion / h, h / diffusion};
  }
};

/// 1 - δ(w), where δ = 1/w - 1/(exp(w) - 1) is the Chang-Cooper weight. Up to |w| = 5, eleven
/// levels of its continued fraction are exact to rounding, and unlike exp they vectorise.
template <class Lanes>
KARI_INLINE Lanes upper_weight(const Lanes& w) {
  const Lanes s = w * w;
  const Lanes above =
      107941254220800.0 +
      s * (2111894104320.0 + s * (11174042880.0 + s * (20420400.0 + s * (11700.0 + s))));
  const Lanes below = 1295295050649600.0 +
                      s * (46930980096000.0 +
                           s * (402265543680.0 + s * (1176215040.0 + s * (1201200.0 + s * 312.0))));
  const Lanes fraction = 0.5 + w * above / below;
  if (s.largest() < 25) return fraction;
  return Lanes::generate([&](int k) {
    if (s[k] < 25) return fraction[k];
    // Past 40, exp(w) is either lost in 1 or makes 1 lost, and would go on to overflow.
    return 1 - 1 / w[k] + 1 / (math::exp(larger(-40.0, smaller(w[k], 40.0))) - 1);
  });
}

/// The same for |w| ≤ 1/4, where the Bernoulli series is exact to rounding and needs no division.
template <class Lanes>
KARI_INLINE Lanes upper_weight_of_small(const Lanes& w) {
  const Lanes s = w * w;
  return 0.5 + w * (1.0 / 12 - s * (1.0 / 720 - s * (1.0 / 30240 -
                                                     s * (1.0 / 1209600 - s * (1.0 / 47900160)))));
}

/// The coefficients of the flux at the velocities v, for each stage.
template <int stages, bool small, class Lanes>
struct Faces {
  Lanes diffusion[stages] = {};
  Lanes drift[stages] = {};

  /// The weights come from the last stage alone, since weights that change within a step cost
  /// order.
  KARI_INLINE Faces(const Unmanaged<const Collision**>& collisions, const Lanes& v) {
    for (int b = 0; b < static_cast<int>(collisions.extent(1)); ++b) {
      const Collision& last = collisions(stages - 1, b);
      const Lanes w = (v - last.drift) * last.peclet;
      const Lanes weight = small ? upper_weight_of_small(w) : upper_weight(w);
      KARI_UNROLL
      for (int k = 0; k < stages; ++k) {
        const Collision& c = collisions(k, b);
        const Lanes drag = (v - c.drift) * c.rate;
        diffusion[k] += drag * weight + c.spread;
        drift[k] += drag;
      }
    }
  }
};

/// Assembles one axis of one species for a step: the operator of each stage, and the modes of the
/// conservation correction.
struct ChangCooper {
  RowOrder order;
  Grid grid;
  Block radial;                             // empty on a Cartesian axis
  Unmanaged<const Collision**> collisions;  // stage, partner
  Operators operators;
  MaxwellianModes modes;

  /// A partner's weight takes 27 flops and each of its stages 6. The modes take 42.
  KARI_INLINE Cost cost() const {
    const double faces = (width(radial) > 0 ? 2 : 1) * static_cast<double>(collisions.extent(1));
    return Cost::of_rows(order.n,
                         faces * (27 + 6 * operators.count()) + (width(modes.out) > 0 ? 42 : 0),
                         width(operators.values) + width(modes.out) + width(radial));
  }

  template <class Worker>
  KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
    each_strip(worker, order, tile, width(modes.out) > 0 ? 2 : 1, [&](const auto& strip, int part) {
      if (part == 1) return modes.write(strip);
      if (operators.count() == 0) return;
      with_constant<max_stages>(operators.count(), [&](auto constant) {
        constexpr int stages = decltype(constant)::value;
        is_fine() ? write_operators<stages, true>(strip) : write_operators<stages, false>(strip);
      });
    });
  }

 private:
  /// Whether the grid Péclet number is small at every face.
  KARI_INLINE bool is_fine() const {
    bool fine = true;
    for (int b = 0; b < static_cast<int>(collisions.extent(1)); ++b) {
      const Collision& last = collisions(operators.count() - 1, b);
      fine = fine && larger(grid.hi - last.drift, last.drift - grid.lo) * last.peclet <= 0.25;
    }
    return fine;
  }

  template <int stages, bool small, class Lanes>
  KARI_INLINE void write_operators(const Strip<Lanes> strip) const {
    const Lanes first_rows = strip.first_rows();
    const double h = grid.spacing(), lo = grid.lo, last_row = static_cast<double>(order.n - 1);
    const Block out = operators.values;
    for (int j = 0; j < strip.order.depth; ++j) {
      const Index p = strip.position(j);
      const Lanes row = first_rows + static_cast<double>(j), v = lo + (row + 1.0) * h;
      const Faces<stages, small, Lanes> above(collisions, v);
      Lanes scale = if_less(row, 0.0, 0.0, if_less(row, last_row, 1.0, 0.0));
      Lanes gain[stages] = {};
      if (width(radial) > 0) {
        const auto geometry = [&](Radial column) { return Lanes::load(&radial(p, int{column})); };
        const Faces<stages, small, Lanes> below(collisions, v - h);
        scale = geometry(face_scale);
        for (int k = 0; k < stages; ++k) {
          gain[k] = (above.diffusion[k] - above.drift[k]) * geometry(gain_from_above) +
                    below.diffusion[k] * geometry(gain_from_below);
        }
      }
      KARI_UNROLL
      for (int k = 0; k < stages; ++k) {
        const int first = k * Operator::column_count;
        (scale * above.diffusion[k]).store(&out(p, first + Operator::diffusion));
        (scale * above.drift[k]).store(&out(p, first + Operator::drift));
        if (operators.has_gain) gain[k].store(&out(p, first + Operator::gain));
      }
    }
  }
};

}  // namespace kari::detail
