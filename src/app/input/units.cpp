#include "app/input/units.hpp"

#include "app/text.hpp"

namespace kari::app {
namespace {

std::string doubt_si(const PlasmaSpecies& species, const Fluid& fluid) {
  constexpr double light_speed = 299792458;
  const double mass = species.mass * si::elementary_charge, charge = std::abs(species.charge);
  if (mass > 1e-9 || mass < 1e-32) return fmt::format("a mass of {:.3g} kg", mass);
  if (charge > 1e-12) return fmt::format("a charge of {:.3g} C", species.charge);
  if (fluid.temperature < 1e-9 || fluid.temperature > species.mass * square(light_speed)) {
    return fmt::format("a temperature of {:.3g} eV", fluid.temperature);
  }
  return "";
}

std::string doubt_dimensionless(const PlasmaSpecies& species, const Fluid& fluid) {
  if (species.mass < 1e-18) return fmt::format("a mass of {:.3g}", species.mass);
  if (species.charge != 0 && std::abs(species.charge) < 1e-15) {
    return fmt::format("a charge of {:.3g}", species.charge);
  }
  return fluid.density >= 1e10 ? fmt::format("a density of {:.3g}", fluid.density) : "";
}

}  // namespace

Strings doubt_units(const Plasma& plasma, const CellState& state) {
  // Given frequencies hold in any units.
  if (!plasma.in_si && plasma.law == FrequencyLaw::constant) return {};
  for (Index s = 0; s < plasma.size(); ++s) {
    const PlasmaSpecies& species = plasma.species[s];
    const std::string odd =
        (plasma.in_si ? doubt_si : doubt_dimensionless)(species, plasma.fluid(s, state[s]));
    if (odd.empty()) continue;
    return {fmt::format("species {} has {}: {} kg, C, eV, 1/m^3, s and m/s", quote(species.name),
                        odd,
                        plasma.in_si ? "units = \"SI\" means"
                                     : "the collision frequencies are dimensionless, and so wrong "
                                       "for physical units. Set units = \"SI\", and give")};
  }
  return {};
}

}  // namespace kari::app
