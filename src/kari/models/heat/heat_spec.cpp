#include "kari/models/heat/heat_spec.hpp"

#include <algorithm>

#include "kari/models/formulas/means.hpp"

namespace kari::detail {

Profile gaussian_profile(double center, double sharpness, double spacing) {
  const auto value = [=](double x) {
    return gaussian_tail(sharpness * (x - center) * (x - center));
  };
  Profile profile{0, value, {center}};
  if (sharpness * square(spacing) < 0.5) return profile;
  profile.bounds = [=](Interval x) {
    return Interval{std::min(value(x.lo), value(x.hi)), value(std::clamp(center, x.lo, x.hi))};
  };
  return profile;
}

bool HeatSpec::is_fed() const {
  return !sources.empty() || std::any_of(axes.begin(), axes.end(), [](const HeatAxis& axis) {
    return !axis.wall(0).data.empty() || !axis.wall(1).data.empty();
  });
}

Matrix HeatSpec::column(int axis, const Profile& profile) const {
  return sample_keeping_integral(profile, axes[axis].grid, axes[axis].periodic());
}

Factors HeatSpec::sum(const std::vector<SeparableTerm>& list) const {
  Factors factors = Factors::zero(rows_of(grids()));
  for (const SeparableTerm& term : list) {
    factors.add_term(term.amplitude, per_axis(axes.size(), [&](int axis) {
                       return column(axis, term.space[axis]);
                     }));
  }
  return factors;
}

Factors HeatSpec::exact_at(double time) const {
  Factors factors = Factors::zero(rows_of(grids()));
  for (const SeparableTerm& term : exact) {
    const auto values = [&](int axis) { return sample(axes[axis].grid, term.space[axis]); };
    factors.add_term(term.amplitude * term.time(time), per_axis(axes.size(), values));
  }
  return factors;
}

Factors HeatSpec::initial(const Mixture& gaussians) const {
  if (data) return *data;
  Factors factors = sum(terms);
  for (const Gaussian& gaussian : gaussians) {
    const auto along = [&](int axis) {
      return column(axis, gaussian_profile(gaussian.center[axis], gaussian.shape[axis],
                                           axes[axis].grid.spacing()));
    };
    factors.add_term(gaussian.amount, per_axis(axes.size(), along));
  }
  return factors;
}

}  // namespace kari::detail
