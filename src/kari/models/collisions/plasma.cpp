#include "kari/models/collisions/plasma.hpp"

#include "kari/error.hpp"
#include "kari/host/pivoting.hpp"
#include "kari/models/collisions/collision_law.hpp"

namespace kari::detail {
namespace {

/// The integral of v exp(-v² / 2s) over its midpoint sum, which is off by h² / 24s. From ten points
/// to a thermal speed on, that is less than what scaling would spoil of the values.
double radial_scale(double s, double h) {
  const double x = h * h / s;
  if (x / 24 < harmless_radial_excess) return 1;
  double sum = 0;
  for (double v = 0.5; (v * v - 0.25) * x < 90; ++v) sum += x * v * gaussian_tail(v * v * x / 2);
  return sum > 0 ? 1 / sum : 1;
}

}  // namespace

Factors PlasmaSpecies::initial(const Mixture& maxwellians) const {
  if (data && data->axes() > grids.size()) {
    const Matrix row = data->vectors[2].block(maxwellians[0].cell, 0, 1, data->rank(2));
    const Tensor core(data->full_core().along(2, row).slice(0));
    return orthonormal_form({{data->vectors[0], data->vectors[1]}, {}, core});
  }
  if (data) {
    Factors scaled = *data;
    scaled.scale(maxwellians[0].amount / data_density);
    return scaled;
  }
  Factors factors = Factors::zero(rows_of(grids));
  for (const Gaussian& gaussian : maxwellians) {
    const auto column = [&](int axis) {
      const double variance = gaussian.shape[axis] / mass, center = gaussian.center[axis];
      const double height = std::pow(2 * pi * variance, grids[axis].radial ? -1 : -0.5);
      const Matrix values = sample(grids[axis], [&](double v) {
        return height * gaussian_tail((v - center) * (v - center) / (2 * variance));
      });
      return grids[axis].radial ? radial_scale(variance, grids[axis].spacing()) * values : values;
    };
    factors.add_term(gaussian.amount, per_axis(grids.size(), column));
  }
  return factors;
}

namespace {

/// From the sums of f times 1, v and v² on each axis. Its amount is zero if there is none.
Gaussian maxwellian_with(const Tensor& all, const PlasmaSpecies& species) {
  Gaussian gaussian{all(0, 0)};
  for (int axis = 0; axis < all.axes(); ++axis) {
    const Matrix moments = all.unfolded(axis);
    const bool radial = species.grids[axis].radial;
    gaussian.center[axis] = radial ? 0 : moments(1, 0) / gaussian.amount;
    gaussian.shape[axis] = species.mass *
                           (moments(2, 0) / gaussian.amount - square(gaussian.center[axis])) /
                           (radial ? 2 : 1);
    if (!(gaussian.amount > 0 && gaussian.shape[axis] > 0 && std::isfinite(gaussian.shape[axis])))
      return {};
  }
  return gaussian;
}

}  // namespace

Tensor power_integrals(Factors field, const PerAxis<Grid>& grids) {
  for (int axis = 0; axis < grids.size(); ++axis) {
    const Grid& grid = grids[axis];
    Matrix weights(grid.n, 3);
    for (Index i = 0; i < grid.n; ++i) {
      weights(i, 0) = grid.spacing() * square(grid.root_weight(i));
      for (int power = 1; power < 3; ++power)
        weights(i, power) = weights(i, power - 1) * grid.center(i);
    }
    field.vectors[axis] = transpose_times(weights, field.vectors[axis]);
  }
  return field.dense();
}

std::vector<Gaussian> equivalent_maxwellians(const PlasmaSpecies& species) {
  const Tensor all = power_integrals(*species.data, species.grids);
  const bool on_line = all.axes() > species.grids.size();
  std::vector<Gaussian> gaussians;
  for (Index cell = 0; cell < (on_line ? all.slices() : 1); ++cell) {
    gaussians.push_back(maxwellian_with(on_line ? Tensor(all.slice(cell)) : all, species));
    gaussians.back().cell = cell;
    if (gaussians.back().amount > 0) continue;
    throw InputError("the data have no positive density and temperature" +
                     (on_line ? " in cell " + std::to_string(cell) : ""));
  }
  return gaussians;
}

Forces Plasma::forces_at(double time) const {
  Forces now = forces;
  for (int axis = 0; axis < max_axes; ++axis) {
    if (electric_in_time[axis].function) now.electric[axis] = electric_in_time[axis](time);
  }
  return now;
}

double Plasma::furthest_step(double time, double share) const {
  double end = infinity;
  for (const std::optional<Survey>& survey : electric_surveys) {
    if (survey) end = std::min(end, survey->furthest_step(time, share));
  }
  const auto heed = [&](const InTime& own) {
    end = std::min(end, own.survey.furthest_step(time, share));
  };
  for (const PlasmaSpecies& own : species) {
    for (const ParticleSource& source : own.openings.sources) heed(source.time);
    if (!own.openings.prescription) continue;
    heed(own.openings.prescription->density);
    heed(own.openings.prescription->temperature);
  }
  return end;
}

Plasma::SourceAmounts Plasma::sources_at_stages(const Tableau& tableau, double start, double end,
                                                double fixed) const {
  SourceAmounts all(species.size());
  for (Index s = 0; s < size(); ++s) {
    for (const ParticleSource& source : species[s].openings.sources)
      all[s].push_back(source.time.survey.at_stages(tableau, start, end, fixed));
  }
  return all;
}

bool Plasma::is_open() const {
  return std::any_of(species.begin(), species.end(),
                     [](const auto& own) { return own.openings.any(); });
}

bool Plasma::has_prescriptions() const {
  return std::any_of(species.begin(), species.end(),
                     [](const auto& own) { return own.openings.prescription.has_value(); });
}

bool Plasma::loss_couples() const {
  return !landau && std::any_of(species.begin(), species.end(), [](const auto& own) {
    return own.openings.loss && own.openings.loss->rates.empty();
  });
}

PerStage<Components> Plasma::electric_at_stages(const Tableau& tableau, double start, double end,
                                                double fixed) const {
  PerStage<Components> fields;
  fields.fill(forces.electric);
  for (int axis = 0; axis < max_axes; ++axis) {
    if (!electric_surveys[axis]) continue;
    const PerStage<double> values = electric_surveys[axis]->at_stages(tableau, start, end, fixed);
    for (int k = 0; k < tableau.stages; ++k) fields[k][axis] = values[k];
  }
  return fields;
}

double Plasma::strength(Index a, Index b) const {
  return scale * (in_si ? si::coulomb_factor / square(mass_unit()) : 1) *
         (coulomb_logs.size() > 0 ? coulomb_logs(a, b) : 1);
}

bool Plasma::closed() const {
  return std::none_of(species.begin(), species.end(), [](const auto& own) { return own.fixed; });
}

std::vector<Components> Plasma::kept_momenta() const {
  // All that the forces can point along, and then what is left of the axes.
  const int count = axisymmetric ? 1 : axes();
  Matrix pushed(count, 1 + count), varying(count, count), Q(count, 0);
  for (int i = 0; i < count; ++i) {
    (electric_in_time[i].function ? varying(i, i) : pushed(i, 0)) = forces.electric[i];
    for (int j = 0; j < count; ++j) pushed(i, 1 + j) = forces.turn(i, j);
  }
  for (const Matrix& part : {varying, pushed.columns(0, 1), pushed.columns(1, count)}) {
    if (const double size = norm(part); size > 0) extend_orthonormal(Q, (1 / size) * part, 1e-14);
  }
  const Index lost = Q.cols();
  extend_orthonormal(Q, Matrix::identity(count), 0.1);
  std::vector<Components> kept(closed() && (!space || space->is_periodic()) ? count - lost : 0);
  for (Index k = 0; k < length(kept); ++k) std::copy_n(Q.column(lost + k), count, kept[k].begin());
  return kept;
}

double Plasma::least_coulomb_log(const std::vector<Fluid>& fluids) const {
  double least = infinity;
  for (Index a = 0; a < size(); ++a) {
    for (Index b = 0; b < size() && !species[a].fixed; ++b) {
      least = std::min(least, collision_law::nrl_log(*this, a, b, fluids.data()));
    }
  }
  return least;
}

Coupling Plasma::coupling(Index a, Index b, const std::vector<Fluid>& fluids) const {
  return collision_law::coupling(*this, a, b, fluids.data());
}

Exchange Plasma::exchange(Index a, const std::vector<Fluid>& fluids, double time) const {
  Exchange rate = collision_law::exchange(*this, a, fluids.data());
  const Components force = forces_at(time).at(fluids[a].drift);
  for (int axis = 0; axis < max_axes; ++axis) rate.drift[axis] += mobility(a) * force[axis];
  return rate;
}

Fluid Plasma::fluid(Index a, const MomentValues& moments) const {
  return collision_law::fluid_of(*this, a, moments);
}

Fluid Plasma::fluid(Index a, const Mixture& mixture) const {
  Fluid total;
  for (const Gaussian& gaussian : mixture) total.density += gaussian.amount;
  for (const Gaussian& gaussian : mixture) {
    for (int axis = 0; axis < axes(); ++axis)
      total.drift[axis] += gaussian.amount / total.density * gaussian.center[axis];
  }
  for (const Gaussian& gaussian : mixture) {
    const double thermal =
        gaussian.shape[0] + gaussian.shape[1] + gaussian.shape[axisymmetric ? 1 : 2];
    const double kinetic =
        species[a].mass * collision_law::slip_squared(total, {0, gaussian.center});
    total.temperature +=
        gaussian.amount / total.density * (thermal + kinetic) / collision_law::dimensions(*this);
  }
  return total;
}

Plasma::Imbalance Plasma::worst_imbalance(const CellState& state) const {
  Imbalance worst;
  const auto side = [&](Index a, Index b) {
    return species[a].mass * fluid(a, state[a]).density * frequencies(a, b);
  };
  for (Index a = 0; a < size() && law == FrequencyLaw::constant; ++a) {
    for (Index b = 0; b < size(); ++b) {
      if (species[a].fixed || species[b].fixed) continue;
      const double excess = side(a, b) / side(b, a) - 1;
      if (excess > worst.excess) worst = {excess, a, b};
    }
  }
  return worst;
}

std::vector<Fluid> fluids_of(const Plasma& plasma, const CellState& state) {
  std::vector<Fluid> fluids;
  for (Index a = 0; a < plasma.size(); ++a) fluids.push_back(plasma.fluid(a, state[a]));
  return fluids;
}

}  // namespace kari::detail
