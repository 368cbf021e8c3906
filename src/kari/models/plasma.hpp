#pragma once

#include <optional>
#include <string>

#include "kari/base/moments.hpp"
#include "kari/models/initial.hpp"

namespace kari::detail {

enum class FrequencyLaw { coulomb, printed, constant };

struct PlasmaSpecies {
  std::string name;
  double mass = 1;
  double charge = 1;
  PerAxis<Grid> grids = {};
  std::optional<Factors> data = {};  // initial data instead of Maxwellians

  Factors initial(const Mixture& maxwellians) const;
};

/// The Maxwellian with the density, the drift and the two temperatures of the species' data.
Bell equivalent_maxwellian(const PlasmaSpecies& species);

struct Fluid {
  double density = 0;
  PerAxis<double> drift = {};
  double temperature = 0;
};

/// How species b acts on species a: ν, u and D of the Lenard-Bernstein operator.
struct Coupling {
  double frequency;
  PerAxis<double> drift;
  double diffusion;
};

/// The rates of change of a species' drift and temperature, and its total collision frequency.
struct Exchange {
  PerAxis<double> drift = {};
  double temperature = 0;
  double frequency = 0;
};

/// The species and the law of their collisions.
struct Plasma {
  std::vector<PlasmaSpecies> species;
  FrequencyLaw law = FrequencyLaw::coulomb;
  Matrix frequencies;  // for the constant law
  bool axisymmetric = false;

  Index size() const { return length(species); }

  Coupling coupling(Index a, Index b, const std::vector<Fluid>& fluids) const;
  Exchange exchange(Index a, const std::vector<Fluid>& fluids) const;

  /// The fluid with these discrete moments: density, energy, and a flux for each Cartesian axis.
  Fluid fluid(Index a, const MomentValues& moments) const;
  /// The fluid of a mixture of Maxwellians, on an unbounded domain.
  Fluid fluid(Index a, const Mixture& mixture) const;

  /// Throws InputError unless constant frequencies satisfy m_a n_a ν_ab = m_b n_b ν_ba.
  void check_symmetry(const CellState& state) const;
};

}  // namespace kari::detail
