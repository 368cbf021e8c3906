#include "kari/models/heat.hpp"

#include "kari/models/heat_exact.hpp"

namespace kari::detail {

Matrix heat_operator(const HeatAxis& axis) {
  const Grid& grid = axis.grid;
  const double h = grid.spacing();
  const bool periodic = axis.boundary == Boundary::periodic;
  Matrix D(grid.n, Operator::columns);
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

Heat::Heat(Context& context, HeatSpec spec, bool conserve, Index cells)
    : spec_(std::move(spec)),
      conserve_(conserve),
      conservative_(spec_.sources.empty()),
      masses_(cells) {
  const Factors sources = balanced(sample(spec_.sources, std::nullopt));
  source_sizes_ = sources.S;
  for (int axis = 0; axis < 2; ++axis) {
    const Grid& grid = spec_.axes[axis].grid;
    const RowOrder order = context.row_order(grid.n);
    const Matrix D = heat_operator(spec_.axes[axis]);
    conservative_ = conservative_ && max_abs(D.columns(2, 1)) == 0;
    upload(context, order, D, operators_[axis]);
    upload(context, order, grid.sample([](double) { return 1.0; }), ones_[axis]);
    upload(context, order, sources.axis(axis), sources_[axis]);
  }
  patterns_ = {Matrix::diagonal({spec_.axes[0].grid.spacing() * spec_.axes[1].grid.spacing()})};
}

void Heat::prepare(const Tableau& tableau, std::vector<Step>& steps) {
  for (Step& step : steps) {
    Equation& equation = step.equation;
    for (int axis = 0; axis < 2; ++axis) {
      equation.operators[axis] = {operators_[axis].columns(Operator::columns)};
      equation.source[axis] = sources_[axis].columns(length(spec_.sources));
    }
    for (int k = 0; k < tableau.stages && !spec_.sources.empty(); ++k) {
      std::vector<double> sizes = source_sizes_;
      for (Index j = 0; j < length(sizes); ++j) {
        sizes[j] *= spec_.sources[j].time(step.time + tableau.node(k) * step.dt);
      }
      equation.source_cores.push_back(Matrix::diagonal(sizes));
    }
    equation.constraints = {moments(0), moments(0).weights, {}};
    if (conserve_ && conservative_) equation.constraints.targets = {masses_[step.field]};
  }
}

PerAxis<Grid> Heat::grids(Index /*field*/) const {
  return {spec_.axes[0].grid, spec_.axes[1].grid};
}

Moments Heat::moments(Index /*field*/) const {
  return {{ones_[0].columns(1), ones_[1].columns(1)}, &patterns_};
}

Observables Heat::observe(Index /*field*/, const Measurement& measured) const {
  const auto [first, second] = grids(0);
  const double cells = static_cast<double>(first.n) * static_cast<double>(second.n);
  Observables result;
  result.mass = measured.values[0];
  // A field of both signs can have no mass to be relative to.
  result.mass_scale =
      std::max(std::abs(result.mass), 0.05 * measured.norm * std::sqrt(cells) * patterns_[0](0, 0));
  return result;
}

Factors Heat::sample(const std::vector<SeparableTerm>& terms, std::optional<double> time) const {
  const auto [first, second] = grids(0);
  Factors factors{Matrix(first.n, 0), {}, Matrix(second.n, 0)};
  for (const SeparableTerm& term : terms) {
    add_term(factors, term.amplitude * (time ? term.time(*time) : 1), first.sample(term.space[0]),
             second.sample(term.space[1]));
  }
  return factors;
}

Factors Heat::initial(Index /*field*/, const Mixture& mixture) const {
  if (spec_.data) return *spec_.data;
  Factors factors = sample(spec_.terms, 0.0);
  for (const Bell& bell : mixture) {
    const auto column = [&](int axis) {
      return spec_.axes[axis].grid.sample([&](double x) {
        return decay(bell.shape[axis] * (x - bell.center[axis]) * (x - bell.center[axis]));
      });
    };
    add_term(factors, bell.amount, column(0), column(1));
  }
  return factors;
}

void Heat::start(Index cell, const Measurement* measured) { masses_[cell] = measured->values[0]; }

std::vector<Factors> Heat::exact(const CellState& state, double time) const {
  if (!spec_.exact.empty()) return {sample(spec_.exact, time)};
  if (!spec_.sources.empty() ||
      !std::all_of(spec_.axes.begin(), spec_.axes.end(), is_plain_diffusion)) {
    return {};
  }
  Factors factors = initial(0, state[0]);
  for (int axis = 0; axis < 2; ++axis) diffuse_exactly(spec_.axes[axis], time, factors.axis(axis));
  return {factors};
}

}  // namespace kari::detail
