#pragma once

#include <optional>
#include <string>

#include "kari/base/moments.hpp"
#include "kari/base/space.hpp"
#include "kari/models/collisions/openings.hpp"

namespace kari::detail {

enum class FrequencyLaw { coulomb, printed, constant };

namespace si {
inline constexpr double elementary_charge = 1.602176634e-19;
inline constexpr double proton_mass = 1.67262192369e-27;
inline constexpr double permittivity = 8.8541878128e-12;
/// 1 / (48 π^(3/2) ε₀²), which gives the Coulomb law Spitzer's rate of equilibration.
inline constexpr double coulomb_factor = 1 / (48 * pi * 1.7724538509055160 * square(permittivity));
}  // namespace si

/// Below this the NRL formulas, and the operator itself, no longer hold.
inline constexpr double least_log = 2;

/// Initial data whose sum on a radial axis overstates their density by more than this are scaled.
inline constexpr double harmless_radial_excess = 4e-4;

/// How finely the Landau operator takes a species' field, where that acts on others.
struct LandauFit {
  static constexpr int most_refinements = 8;

  double finest_speed = 0;  // the width of its narrowest feature
  double lo = -infinity;    // where such features lie on v∥, close to the axis; or else anywhere
  double hi = infinity;
  int refinements = 0;  // each halves that width, after a fit that missed

  /// A fit that the user gave stays as it is.
  bool can_refine() const { return is_finite(lo) && refinements < most_refinements; }
};

struct PlasmaSpecies {
  std::string name;
  double mass = 1;  // such that temperature / mass is a squared speed: see Plasma::mass_unit
  double charge = 1;
  PerAxis<Grid> grids = {};
  bool fixed = false;  // a background, which acts on the others and never changes
  /// Initial data instead of Maxwellians. On a line, a third axis runs over its cells.
  std::optional<Factors> data = {};
  double data_density = 1;
  LandauFit fit = {};
  double narrowest = 0;  // the least thermal speed that it will have, if that is known
  Openings openings = {};

  /// With data, the one Maxwellian gives only their density and their cell of a line.
  Factors initial(const Mixture& maxwellians) const;
};

/// Entry (i, j, k) is the integral of a field times v₁ⁱ v₂ʲ v₃ᵏ, up to the squares. An axis beyond
/// the grids stays as it is.
Tensor power_integrals(Factors field, const PerAxis<Grid>& grids);

/// The Maxwellian with the density, the drift and the temperatures of the species' data: one, or
/// one for each cell of a line.
std::vector<Gaussian> equivalent_maxwellians(const PlasmaSpecies& species);

struct Fluid {
  double density = 0;
  Components drift = {};
  double temperature = 0;
};

/// How species b acts on species a: ν, u and D of the Lenard-Bernstein operator.
struct Coupling {
  double frequency;
  Components drift;
  double diffusion;
};

/// The rates of change of a species' drift and temperature, and its total collision frequency.
struct Exchange {
  Components drift = {};
  double temperature = 0;
  double frequency = 0;
};

/// Uniform fields. On two Cartesian axes the magnetic one lies along the third, and in axisymmetric
/// geometry it does nothing.
struct Forces {
  Components electric = {};  // of a component that varies in time: its largest magnitude
  Components magnetic = {};

  constexpr bool pushes() const { return electric[0] != 0 || electric[1] != 0 || electric[2] != 0; }
  constexpr bool turns() const { return magnetic[0] != 0 || magnetic[1] != 0 || magnetic[2] != 0; }
  constexpr bool any() const { return pushes() || turns(); }
  double magnetic_strength() const { return std::hypot(magnetic[0], magnetic[1], magnetic[2]); }

  /// Entry (i, j) of the matrix of v -> v × B.
  constexpr double turn(int i, int j) const {
    return i == j ? 0 : (j == (i + 1) % 3 ? 1 : -1) * magnetic[3 - i - j];
  }
  /// E + v × B
  constexpr Components at(const Components& v) const {
    Components force = electric;
    for (int i = 0; i < max_axes; ++i) {
      for (int j = 0; j < max_axes; ++j) force[i] += turn(i, j) * v[j];
    }
    return force;
  }
};

/// The species and the law of their collisions.
struct Plasma {
  std::vector<PlasmaSpecies> species;
  FrequencyLaw law = FrequencyLaw::coulomb;
  Matrix frequencies;  // for the constant law
  bool axisymmetric = false;
  bool in_si = false;
  Matrix coulomb_logs = {};  // by pair; all are 1 if it is empty
  bool nrl_logs = false;     // they follow the temperatures instead
  Forces forces = {};
  double scale = 1;  // of the frequencies that are not constant
  std::optional<Space> space = {};
  bool landau = false;             // the operator, in place of Lenard-Bernstein
  double landau_tolerance = 1e-5;  // of its separated coefficients
  /// By axis: the electric field as a function of time, if it is one, and that function's survey.
  std::array<Profile, max_axes> electric_in_time = {};
  std::array<std::optional<Survey>, max_axes> electric_surveys = {};

  /// Whether each cell has its own strength of collisions. That is its pace, which the electric
  /// field is divided by.
  bool paced = false;

  Index size() const { return length(species); }
  int axes() const { return species[0].grids.size(); }
  /// In SI temperatures stay in eV, so masses are held in this many kg.
  double mass_unit() const { return in_si ? si::elementary_charge : 1; }
  double permittivity() const { return in_si ? si::permittivity : 1; }
  /// The constant factor of a pair's frequency.
  double strength(Index a, Index b) const;
  /// A species' acceleration in a unit of force; none if it is fixed.
  double mobility(Index a) const {
    return species[a].fixed ? 0 : species[a].charge / (species[a].mass * mass_unit());
  }
  bool forces_vary() const {
    return electric_surveys[0] || electric_surveys[1] || electric_surveys[2] ||
           (paced && forces.pushes());
  }
  Forces forces_at(double time) const;
  /// For all that is a formula in t: see Survey::furthest_step.
  double furthest_step(double time, double share = 1) const;
  /// See Survey::at_stages.
  PerStage<Components> electric_at_stages(const Tableau& tableau, double start, double end,
                                          double fixed) const;
  /// By species and source: its factor in time.
  using SourceAmounts = std::vector<std::vector<PerStage<double>>>;
  SourceAmounts sources_at_stages(const Tableau& tableau, double start, double end,
                                  double fixed) const;
  /// Whether a velocity-dependent loss couples the axes of the Lenard-Bernstein operator.
  bool loss_couples() const;

  /// Whether no species is fixed. The others lose momentum and energy to one that is.
  bool closed() const;
  /// Whether any species has openings. What passes those is counted, and so not lost to the books.
  bool is_open() const;
  bool has_prescriptions() const;
  bool keeps_energy() const { return closed() && !forces.pushes(); }
  /// Orthonormal directions along which the total momentum is kept.
  std::vector<Components> kept_momenta() const;
  /// The least of the NRL formulas, before their floor.
  double least_coulomb_log(const std::vector<Fluid>& fluids) const;

  Coupling coupling(Index a, Index b, const std::vector<Fluid>& fluids) const;
  /// With the forces.
  Exchange exchange(Index a, const std::vector<Fluid>& fluids, double time = 0) const;

  /// The fluid with these discrete moments: density, energy, and a flux for each Cartesian axis.
  Fluid fluid(Index a, const MomentValues& moments) const;
  /// The fluid of a mixture of Maxwellians, on an unbounded domain.
  Fluid fluid(Index a, const Mixture& mixture) const;

  /// Constant frequencies conserve momentum if m_a n_a ν_ab = m_b n_b ν_ba.
  struct Imbalance {
    static constexpr double tolerated = 0.01;  // rounded frequencies, which are then averaged

    double excess = 0;  // the larger side over the smaller, less one
    Index larger = 0;
    Index smaller = 0;
  };
  Imbalance worst_imbalance(const CellState& state) const;
};

/// By species.
std::vector<Fluid> fluids_of(const Plasma& plasma, const CellState& state);

}  // namespace kari::detail
