#pragma once

#include "kari/models/landau/projection.hpp"
#include "kari/step/finish/lomac.hpp"

namespace kari::detail {

/// A core for each moment, from each axis's columns of weights or of modes.
template <class Worker>
KARI_ROUTINE void cores_by_moment(Worker worker, const MomentTerms& terms, const Stack& cores,
                                  SmallMatrix first, SmallMatrix second) {
  KARI_ROLLED
  for (int m = 0; m < landau_moments; ++m) {
    fill(worker, cores[m], [&](int i, int j) {
      double sum = 0;
      for (int t = 0; t < terms.count; ++t) {
        const MomentTerms::Term& term = terms.terms[t];
        if (term.moment == m) sum += first(i, term.columns[0]) * second(j, term.columns[1]);
      }
      return sum;
    });
  }
}

KARI_INLINE MomentValues widened_moments(const Moments3& moments) {
  return {moments[0], moments[1], moments[2]};
}

/// Writes the modes of the Maxwellian that a stage's iterate has.
struct WriteModes {
  static constexpr const char* label = "kari::assemble::modes";

  const LandauViews* views;
  int stage;
  bool for_all = false;

  KARI_INLINE bool applies(AxisWork axis) const {
    return for_all ? axis.progress.iterating() : LandauField(views, axis).needs_pass();
  }
  KARI_INLINE MaxwellianModes operator()(AxisWork axis) const {
    const LandauField field(views, axis);
    return field.modes_of(axis.index, field.state().fluids[stage], axis.modes());
  }
};

/// z = -∇ ln M is (v - drift) / variance.
struct LogSlope {
  double drift;
  double variance;
};

/// Makes the lifts from the modes, and M as the sum of them with the iterate's moments. The modes
/// are a Maxwellian and its derivatives by drift and temperature, so that sum is a Maxwellian to
/// second order in what the walls and the grid take from its moments. The variance is negative if
/// the modes cannot carry the moments.
template <class Worker>
KARI_ROUTINE LogSlope fit_maxwellian(Worker worker, const LandauField& field, int stage,
                                     Arena arena) {
  const MomentTerms& terms = field.work.equation.moments;
  const WeighModes weighed{&field.views};
  PerAxis<SmallMatrix> responses;
  KARI_ROLLED
  for (int k = 0; k < 2; ++k) {
    const SmallMatrix modes = weighed.modes(field.axis(k));
    responses.push_back(arena.take(modes.cols(), modes.cols()));
    inner(worker, responses[k], weighed.weights(field.axis(k)), modes);
  }
  const Stack shapes = Stack::take(arena, field.size(0), field.size(1), landau_moments),
              lifts = field.by_moment(LandauField::lifts);
  cores_by_moment(worker, terms, shapes, weighed.modes(field.axis(0)),
                  weighed.modes(field.axis(1)));
  const SmallMatrix mixes = arena.take(landau_moments, landau_moments);
  worker.each(landau_moments, [&](int m) {
    MomentValues amounts = {};
    amounts[m] = 1;
    const bool found = find_mix(terms, responses, amounts);
    for (int i = 0; i < landau_moments; ++i) mixes(i, m) = found ? amounts[i] : 0;
  });
  multiply(worker, lifts.flat(), shapes.flat(), mixes);

  Moments3 moments = field.state().moments[stage], amounts = {};
  for (int m = 0; m < landau_moments; ++m) {
    moments[m] /= field.progress.unit;
    for (int i = 0; i < landau_moments; ++i) amounts[i] += mixes(i, m) * moments[m];
  }
  const SmallMatrix M = field.kept(LandauField::maxwellians + stage);
  clear(worker, M);
  add_by_moment(worker, M, shapes, amounts);
  const SmallMatrix departure = field.kept(LandauField::departures + stage);
  assign(worker, departure, 1, field.core(stage).values);
  add(worker, departure, -1, M);
  if (!is_usable(math::fabs(amounts[density_moment]))) return {0, -1};
  const auto share = [&](int m) {
    return larger(-0.25, smaller(0.25, amounts[m] / amounts[density_moment]));
  };
  const Fluid& fluid = field.state().fluids[stage];
  const double speed = field.mode_speed(0, fluid);
  return {fluid.drift[0] + share(flux_moment) * speed,
          square(speed) / (1 - 2 * share(energy_moment))};
}

}  // namespace kari::detail
