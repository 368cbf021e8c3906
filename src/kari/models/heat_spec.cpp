#include "kari/models/heat_spec.hpp"

namespace kari::detail {

Matrix heat_operator(const HeatAxis& axis) {
  const Grid& grid = axis.grid;
  const double h = grid.spacing();
  const bool periodic = axis.boundary == Boundary::periodic;
  Matrix D(grid.n, 3);
  double fastest = 0;
  for (Index i = 0; i < (periodic ? grid.n : grid.n - 1); ++i) {
    const double speed = axis.advection(grid.face(i));
    D(i, 0) = axis.diffusivity(grid.face(i)) / (h * h) - speed / (2 * h);
    D(i, 1) = -speed / h;
    fastest = std::max(fastest, std::abs(speed));
  }
  if (periodic) return D;
  for (const Index cell : {Index{0}, grid.n - 1}) {
    const double wall = cell == 0 ? grid.lo : grid.hi;
    const double inward = (cell == 0 ? 1 : -1) * axis.advection(wall);
    if (axis.boundary == Boundary::dirichlet) {
      D(cell, 2) = -2 * axis.diffusivity(wall) / (h * h);
    } else if (std::abs(inward) > 8 * epsilon * fastest) {  // sin(π) is meant as zero
      D(cell, 2) = inward / h;
    }
  }
  return D;
}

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
