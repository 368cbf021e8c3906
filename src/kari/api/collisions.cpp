#include "kari/collisions.hpp"

#include "kari/api/collision_step.hpp"
#include "kari/api/views.hpp"

namespace kari {
namespace detail {
namespace {

template <class Given>
Plasma make_plasma(const std::vector<Given>& species, Geometry geometry) {
  if (species.empty()) throw InputError("collisions need at least one species");
  Plasma plasma;
  plasma.axisymmetric = geometry == Geometry::axisymmetric;
  for (const Given& given : species) {
    const std::string number = std::to_string(plasma.size()), name = "species " + number;
    if (!(given.mass > 0 && std::isfinite(given.mass + given.charge))) {
      throw InputError(name + " needs a positive mass and a finite charge");
    }
    PerAxis<Grid> grids;
    for (int axis = 0; axis < length(given.axes); ++axis) {
      const auto [n, lo, hi] = given.axes[axis];
      grids.push_back({n, lo, hi, axis == 1 && plasma.axisymmetric});
      if (n < 3 || !grids[axis].workable())
        throw InputError(name + " needs n >= 3 and lo < hi on each axis");
      if (grids[axis].radial && lo != 0)
        throw InputError(name + " must start at 0 on the perpendicular axis");
    }
    plasma.species.push_back({number, given.mass, given.charge, grids, given.fixed});
  }
  return plasma;
}

Plasma make_plasma(const std::vector<Species>& species, const Landau& landau) {
  Plasma plasma = make_plasma(species, Geometry::axisymmetric);
  const std::vector<double>& speeds = landau.finest_speeds;
  if (!speeds.empty() && speeds.size() != species.size())
    throw InputError("finest_speeds needs one entry for each species, or none");
  if (!(landau.tolerance >= 1e-9 && landau.tolerance <= 0.1))
    throw InputError("the Landau operator's tolerance must be from 1e-9 to 0.1");
  for (Index s = 0; s < plasma.size(); ++s) {
    LandauFit& fit = plasma.species[s].fit;
    const auto& [along, across] = species[s].axes;
    const double middle = (along.lo + along.hi) / 2;
    fit = speeds.empty() ? LandauFit{across.hi / 10, middle, middle} : LandauFit{speeds[s]};
    if (!is_usable(fit.finest_speed)) throw InputError("finest_speeds must be positive and finite");
  }
  plasma.landau = true;
  plasma.landau_tolerance = landau.tolerance;
  return plasma;
}

void set_frequencies(const CollisionOptions& choices, Plasma& plasma) {
  using Frequency = CollisionOptions::Frequency;
  if (choices.frequency != Frequency::constant) {
    if (!choices.frequencies.empty())
      throw InputError("frequencies are for Frequency::constant alone");
    plasma.law =
        choices.frequency == Frequency::printed ? FrequencyLaw::printed : FrequencyLaw::coulomb;
    return;
  }
  const Index count = plasma.size();
  plasma.law = FrequencyLaw::constant;
  plasma.frequencies = Matrix(count, count);
  for (Index a = 0; a < count; ++a) {
    if (length(choices.frequencies) != count || length(choices.frequencies[a]) != count)
      throw InputError("the frequencies need a row and a column for each species");
    for (Index b = 0; b < count; ++b) {
      const double nu = plasma.frequencies(a, b) = choices.frequencies[a][b];
      if (!(nu >= 0 && nu < infinity))
        throw InputError("the frequencies must be finite, and not negative");
    }
  }
}

/// Gives the plasma its units, its frequencies and its field.
Plasma with_choices(Plasma plasma, const CollisionOptions& choices) {
  const CollisionOptions usual;
  if (plasma.landau && (choices.frequency != usual.frequency || choices.method != usual.method))
    throw InputError("the Landau operator takes no other frequency or method");
  set_frequencies(choices, plasma);
  plasma.in_si = choices.si_units;
  if (plasma.in_si && plasma.law == FrequencyLaw::printed)
    throw InputError("the printed frequency is no rate in SI units");
  for (PlasmaSpecies& species : plasma.species) species.mass /= plasma.mass_unit();

  const double log = choices.coulomb_log;
  if (!(log >= 0 && log < infinity) || (log > 0 && plasma.law == FrequencyLaw::constant))
    throw InputError(
        "coulomb_log must be finite and not negative, and zero with constant frequencies");
  plasma.nrl_logs = plasma.in_si && log == 0 && plasma.law != FrequencyLaw::constant;
  if (log > 0) plasma.scale = log;

  for (int axis = 0; axis < max_axes; ++axis) {
    const double field = plasma.forces.electric[axis] = choices.electric[axis];
    if (!is_finite(field) || (field != 0 && axis >= (plasma.axisymmetric ? 1 : plasma.axes())))
      throw InputError("electric must be finite, and zero across the Cartesian axes");
  }
  plasma.paced = true;
  return plasma;
}

SolverSettings settings_for(const Options& options, int axes, Scheme scheme,
                            const CollisionOptions& choices) {
  using Chosen = CollisionOptions::Method;
  SolverSettings settings = make_settings(options, axes);
  settings.method = choices.method == Chosen::extended ? Method::extended
                    : choices.method == Chosen::split  ? Method::split
                                                       : Method::adaptive;
  if (scheme == Scheme::backward_euler) settings.lte_constant = 1;
  return settings;
}

template <class Given>
std::vector<NaturalFactors> natural_batch(const std::vector<Given>& distributions) {
  std::vector<NaturalFactors> batch;
  batch.reserve(distributions.size());
  for (const Given& given : distributions) batch.push_back(natural_cells(given));
  return batch;
}

}  // namespace

struct Configured : CollisionStep {
  Configured(const ExecutionSpace& exec, const Plasma& plasma, Scheme scheme,
             const Options& options, const CollisionOptions& choices)
      : CollisionStep(exec, with_choices(plasma, choices), make_tableau(scheme),
                      settings_for(options, plasma.axes(), scheme, choices)) {}
};

}  // namespace detail

struct Collisions::State : detail::Configured {
  using Configured::Configured;
};

Collisions::Collisions(const Kokkos::DefaultExecutionSpace& exec,
                       const std::vector<Species>& species, Geometry geometry, Scheme scheme,
                       const Options& options, const CollisionOptions& choices)
    : state_(std::make_unique<State>(exec, detail::make_plasma(species, geometry), scheme, options,
                                     choices)) {}

Collisions::Collisions(const Kokkos::DefaultExecutionSpace& exec,
                       const std::vector<Species>& species, const Landau& landau, Scheme scheme,
                       const Options& options, const CollisionOptions& choices)
    : state_(std::make_unique<State>(exec, detail::make_plasma(species, landau), scheme, options,
                                     choices)) {}

Collisions::~Collisions() = default;
Collisions::Collisions(Collisions&&) noexcept = default;
Collisions& Collisions::operator=(Collisions&&) noexcept = default;

void Collisions::step(double dt, const std::vector<Distributions>& distributions,
                      const PerCell& cells) {
  state_->step(dt, detail::natural_batch(distributions), cells);
}

void Collisions::step(double dt, const std::vector<DenseDistributions>& distributions,
                      const PerCell& cells) {
  state_->step(dt, distributions, cells);
}

StepInfo Collisions::last_step() const { return state_->last_step(); }

struct Collisions3::State : detail::Configured {
  using Configured::Configured;
};

Collisions3::Collisions3(const Kokkos::DefaultExecutionSpace& exec,
                         const std::vector<Species3>& species, Scheme scheme,
                         const Options& options, const CollisionOptions& choices)
    : state_(std::make_unique<State>(exec, detail::make_plasma(species, Geometry::cartesian),
                                     scheme, options, choices)) {}

Collisions3::~Collisions3() = default;
Collisions3::Collisions3(Collisions3&&) noexcept = default;
Collisions3& Collisions3::operator=(Collisions3&&) noexcept = default;

void Collisions3::step(double dt, const std::vector<Distributions3>& distributions,
                       const PerCell& cells) {
  state_->step(dt, detail::natural_batch(distributions), cells);
}

StepInfo Collisions3::last_step() const { return state_->last_step(); }

}  // namespace kari
