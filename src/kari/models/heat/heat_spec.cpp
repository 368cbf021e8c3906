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
  for (const Bell& bell : gaussians) {
    const auto column = [&](int axis) {
      return sample(axes[axis].grid, [&](double x) {
        return bell_tail(bell.shape[axis] * (x - bell.center[axis]) * (x - bell.center[axis]));
      });
    };
    factors.add_term(bell.amount, per_axis(axes.size(), column));
  }
  return factors;
}

}  // namespace kari::detail
