#include "kari/models/heat_spec.hpp"

namespace kari::detail {

Factors HeatSpec::sum(const std::vector<SeparableTerm>& list, std::optional<double> time) const {
  const Grid &first = axes[0].grid, &second = axes[1].grid;
  Factors factors{Matrix(first.n, 0), {}, Matrix(second.n, 0)};
  for (const SeparableTerm& term : list) {
    add_term(factors, term.amplitude * (time ? term.time(*time) : 1), sample(first, term.space[0]),
             sample(second, term.space[1]));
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
    add_term(factors, bell.amount, column(0), column(1));
  }
  return factors;
}

}  // namespace kari::detail
