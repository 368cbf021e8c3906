#include "kari/models/heat/heat_spec.hpp"

namespace kari::detail {

Factors HeatSpec::sum(const std::vector<SeparableTerm>& list, std::optional<double> time) const {
  Factors factors = Factors::zero(rows_of(grids()));
  for (const SeparableTerm& term : list) {
    const auto column = [&](int axis) { return sample(axes[axis].grid, term.space[axis]); };
    factors.add_term(term.amplitude * (time ? term.time(*time) : 1), per_axis(axes.size(), column));
  }
  return factors;
}

Factors HeatSpec::initial(const Mixture& gaussians) const {
  if (data) return *data;
  Factors factors = sum(terms, 0.0);
  for (const Gaussian& gaussian : gaussians) {
    const auto column = [&](int axis) {
      return sample(axes[axis].grid, [&](double x) {
        return gaussian_tail(gaussian.shape[axis] * (x - gaussian.center[axis]) *
                             (x - gaussian.center[axis]));
      });
    };
    factors.add_term(gaussian.amount, per_axis(axes.size(), column));
  }
  return factors;
}

}  // namespace kari::detail
