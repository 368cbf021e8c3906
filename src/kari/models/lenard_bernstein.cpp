#include "kari/models/lenard_bernstein.hpp"

#include "kari/models/mixture.hpp"

namespace kari::detail {
namespace {

/// The weights are h {1, v²/2, v}, so these pick density, energy and the fluxes.
std::vector<Matrix> moment_patterns(Index second_powers) {
  std::vector<Matrix> patterns(second_powers + 1, Matrix(3, second_powers));
  patterns[0](0, 0) = patterns[1](1, 0) = patterns[1](0, 1) = patterns[2](2, 0) = 1;
  if (second_powers == 3) patterns[3](0, 2) = 1;
  return patterns;
}

Matrix moment_weights(const Grid& grid, Index powers) {
  Matrix weights(grid.n, 3);
  for (Index i = 0; i < grid.n; ++i) {
    const double v = grid.center(i), volume = grid.spacing() * grid.root_weight(i);
    weights(i, 0) = volume;
    weights(i, 1) = volume * v * v / 2;
    weights(i, 2) = volume * v;
  }
  return weights.columns(0, powers);
}

}  // namespace

LenardBernstein::LenardBernstein(Context& context, Plasma plasma, bool conserve, Index cells)
    : context_(context),
      plasma_(std::move(plasma)),
      conserve_(conserve),
      patterns_(moment_patterns(powers(1))),
      axes_(plasma_.size()),
      cells_(cells, Cell{std::vector<Fluid>(plasma_.size())}) {
  for (Index s = 0; s < plasma_.size(); ++s) {
    for (int index = 0; index < 2; ++index) {
      const Grid& grid = plasma_.species[s].grids[index];
      SpeciesAxis& axis = axes_[s][index];
      axis.order = context.row_order(grid.n);
      upload(context, axis.order, moment_weights(grid, powers(index)), axis.weights);
      if (grid.radial)
        axis.geometry_columns = upload(context, axis.order, radial_geometry(grid), axis.geometry);
    }
  }
}

void LenardBernstein::describe(Index species, const StageFluids& stages, Step& step,
                               CollisionJob* jobs) const {
  const Fluid& end = stages.back()[species];
  for (Index b = 0; b < plasma_.size(); ++b) {
    for (const std::vector<Fluid>& fluids : stages) {
      const Coupling c = plasma_.coupling(species, b, fluids);
      for (int axis = 0; axis < 2; ++axis) {
        jobs[axis].collisions.push_back({c.frequency, c.drift[axis], c.diffusion});
      }
    }
  }
  for (int axis = 0; axis < 2; ++axis) {
    CollisionJob& job = jobs[axis];
    if (end.drift[axis] < job.grid.lo || end.drift[axis] > job.grid.hi) {
      throw SolveError("collisions carry the species' drift out of its domain: widen the domain");
    }
    job.mode_center = end.drift[axis];
    // Narrower than a cell, the modes could not carry four independent moments.
    job.mode_width = std::max(std::sqrt(end.temperature / plasma_.species[species].mass),
                              0.7 * job.grid.spacing());
    step.equation.operators[axis] = job.operators;
    step.equation.constraints.modes[axis] = job.modes;
  }
  Constraints& constraints = step.equation.constraints;
  constraints.moments = moments(species);
  if (!conserve_) return;
  const double n = end.density;
  constraints.targets = {n, n * plasma_.specific_energy(species, end), n * end.drift[0],
                         n * end.drift[1]};
  constraints.targets.resize(patterns_.size());
}

void LenardBernstein::prepare(const Tableau& tableau, std::vector<Step>& steps) {
  const Region region(context_, Phase::assemble);
  const Index count = fields(), operator_columns = Operator::columns * tableau.stages;
  std::vector<CollisionJob> jobs(2 * steps.size());
  while (storage_.size() < jobs.size()) storage_.emplace_back("kari::collisions::operators");
  for (Index j = 0; j < length(jobs); ++j) {
    const Index species = j / 2 % count;
    const auto index = static_cast<int>(j % 2);
    const SpeciesAxis& axis = axes_[species][index];
    const Index modes = conserve_ ? powers(index) : 0;
    const Columns all = storage_[j].reserve(context_, axis.order, operator_columns + modes);
    jobs[j] = {axis.order,
               grids(species)[index],
               axis.geometry_columns,
               {},
               {all.slice(0, operator_columns)},
               0,
               1,
               all.slice(operator_columns, modes)};
  }

  attempted_.resize(steps.size() / count);
  Context::for_each("kari::collisions::moments", length(attempted_), [&](Index i) {
    Step* own = &steps[i * count];
    const Cell& cell = cells_[own->field / count];
    MomentStep moved;
    StageFluids& stages = moved.stages;
    attempt(*own,
            [&] { moved = step_moments(plasma_, cell.fluids, cell.conserved, tableau, own->dt); });
    for (Index s = 0; s < count; ++s) {
      own[s].report.time_error = moved.time_error;
      if (stages.empty()) own[s].failure = own->failure;
      attempt(own[s], [&] { describe(s, stages, own[s], &jobs[2 * (i * count + s)]); });
    }
    if (!stages.empty()) attempted_[i] = std::move(stages.back());
  });
  assemble_collisions(context_, jobs);
}

void LenardBernstein::accept(Index cell, Index attempt) {
  cells_[cell].fluids = attempted_[attempt];
}

Moments LenardBernstein::moments(Index field) const {
  return {{axes_[field][0].weights.columns(powers(0)), axes_[field][1].weights.columns(powers(1))},
          &patterns_};
}

Observables LenardBernstein::observe(Index field, const Measurement& measured) const {
  const std::vector<double>& values = measured.values;
  const double m = plasma_.species[field].mass;
  const Fluid fluid = plasma_.fluid(field, values);
  Observables result;
  result.mass = result.mass_scale = m * values[0];
  result.energy = m * values[1];
  result.momentum = {m * values[2], plasma_.axisymmetric ? 0 : m * values[3]};
  result.density = fluid.density;
  result.temperature = fluid.temperature;
  result.momentum_scale = result.mass * std::sqrt(std::abs(fluid.temperature) / m);
  return result;
}

Factors LenardBernstein::initial(Index field, const Mixture& mixture) const {
  const PlasmaSpecies& species = plasma_.species[field];
  if (species.data) return *species.data;
  Factors factors;
  for (const Bell& bell : mixture) {
    const auto column = [&](int axis) {
      const double variance = bell.shape[axis] / species.mass, center = bell.center[axis];
      const double height = std::pow(2 * pi * variance, species.grids[axis].radial ? -1 : -0.5);
      return species.grids[axis].sample(
          [&](double v) { return height * decay((v - center) * (v - center) / (2 * variance)); });
    };
    add_term(factors, bell.amount, column(0), column(1));
  }
  return factors;
}

void LenardBernstein::start(Index cell, const Measurement* measured) {
  Cell& state = cells_[cell];
  for (Index s = 0; s < fields(); ++s) {
    const Fluid& fluid = state.fluids[s] = plasma_.fluid(s, measured[s].values);
    const double h = grids(s)[0].spacing(), coldest = 1e-10 * plasma_.species[s].mass * h * h;
    if (fluid.density > 0 && fluid.temperature > coldest && std::isfinite(fluid.temperature))
      continue;
    throw InputError("species '" + plasma_.species[s].name +
                     "' has no positive density and temperature on its grid: it lies outside the "
                     "domain or within a single cell");
  }
  state.conserved = invariants(plasma_, state.fluids);
}

std::vector<Factors> LenardBernstein::exact(const CellState& state, double time) const {
  const auto from_file = [](const PlasmaSpecies& species) { return species.data.has_value(); };
  if (std::any_of(plasma_.species.begin(), plasma_.species.end(), from_file)) return {};
  const std::optional<CellState> evolved = evolve_mixture(plasma_, state, time);
  std::vector<Factors> result;
  for (Index s = 0; evolved && s < fields(); ++s) result.push_back(initial(s, (*evolved)[s]));
  return result;
}

std::vector<double> LenardBernstein::save(Index cell) const {
  const Cell& state = cells_[cell];
  std::vector<double> saved(state.conserved.begin(), state.conserved.end());
  for (const Fluid& f : state.fluids)
    saved.insert(saved.end(), {f.density, f.drift[0], f.drift[1], f.temperature});
  return saved;
}

void LenardBernstein::restore(Index cell, const std::vector<double>& saved) {
  Cell& state = cells_[cell];
  const double* next = saved.data();
  for (double& total : state.conserved) total = *next++;
  for (Fluid& fluid : state.fluids) {
    fluid = {next[0], {next[1], next[2]}, next[3]};
    next += 4;
  }
}

}  // namespace kari::detail
