#include "app/simulation/plasma_checks.hpp"

#include <algorithm>

#include "app/text.hpp"
#include "kari/reference/mixture.hpp"

namespace kari::app {
namespace {

constexpr const char* si_units = "kg, C, eV, 1/m^3, s and m/s";

/// What is unlike any plasma in SI, if anything.
std::string odd_in_si(const PlasmaSpecies& species, const Fluid& fluid) {
  const double mass = species.mass * si::elementary_charge, charge = std::abs(species.charge);
  if (mass > 1e-9 || mass < 1e-32) return fmt::format("a mass of {:.3g} kg", mass);
  if (charge > 1e-12) return fmt::format("a charge of {:.3g} C", species.charge);
  if (fluid.temperature < 1e-9) return fmt::format("a temperature of {:.3g} eV", fluid.temperature);
  return "";
}

std::string odd_without_units(const PlasmaSpecies& species, const Fluid& fluid) {
  if (species.mass < 1e-18) return fmt::format("a mass of {:.3g}", species.mass);
  if (species.charge != 0 && std::abs(species.charge) < 1e-15) {
    return fmt::format("a charge of {:.3g}", species.charge);
  }
  return fluid.density >= 1e10 ? fmt::format("a density of {:.3g}", fluid.density) : "";
}

void check_units(const Deck& deck, Session& session) {
  const Plasma& plasma = *deck.plasma();
  // Given frequencies hold in any units, but a field's force does not.
  const bool matter =
      plasma.law != FrequencyLaw::constant || (plasma.space && plasma.space->poisson);
  if (!plasma.in_si && !(deck.unstated.units && matter)) return;
  const CellState state = deck.cells.state(0);
  for (Index s = 0; s < plasma.size(); ++s) {
    const PlasmaSpecies& species = plasma.species[s];
    const std::string odd =
        (plasma.in_si ? odd_in_si : odd_without_units)(species, plasma.fluid(s, state[s]));
    if (odd.empty()) continue;
    const std::string lead = fmt::format("species {} has {}", quote(species.name), odd);
    if (plasma.in_si)
      return session.warn(fmt::format("{}: units = \"SI\" means {}", lead, si_units));
    throw InputError(fmt::format(
        "{}, and the deck has no `units`. Set units = \"SI\" for {}, or units = \"none\" if "
        "its numbers are dimensionless",
        lead, si_units));
  }
}

/// By species: the largest drift or thermal speed of any of its Maxwellians.
void note_speeds(const Plasma& plasma, const CellState& state, std::vector<double>& speeds) {
  for (Index s = 0; s < plasma.size(); ++s) {
    for (const Gaussian& gaussian : state[s]) {
      const double hottest =
          *std::max_element(gaussian.shape.begin(), gaussian.shape.begin() + plasma.axes());
      speeds[s] = std::max({speeds[s], std::sqrt(hottest / plasma.species[s].mass),
                            std::sqrt(squared_distance(gaussian.center, {}))});
    }
  }
}

/// Relativity lowers the conductivity by 2% at a thermal speed of 0.1 c, and by 16% at 0.3 c.
void check_speeds(const Plasma& plasma, const std::vector<double>& speeds, Session& session) {
  constexpr double light_speed = 299792458;
  for (Index s = 0; s < plasma.size(); ++s) {
    const double share = speeds[s] / light_speed;
    const std::string told = fmt::format(
        "species {} has a drift or a thermal speed of {:.2g} c, and kari is not relativistic",
        quote(plasma.species[s].name), share);
    if (share > 0.25)
      throw AgreedError(
          fmt::format("{}: the limit is c/4. units = \"SI\" means {}", told, si_units), 2);
    if (share > 0.098 && !plasma.species[s].fixed)
      session.warn(fmt::format("{}: expect errors of about {:.0f}%", told, 200 * square(share)));
  }
}

/// What Lenard-Bernstein would relax at another rate than Coulomb collisions do, if anything.
std::string beyond_temperatures(const Deck& deck, const CellState& state) {
  if (deck.plasma()->forces.pushes()) return "an electric field";
  for (Index s = 0; s < length(state); ++s) {
    const Gaussian& first = state[s][0];
    const Openings& openings = deck.plasma()->species[s].openings;
    if (openings.any() && !openings.prescription) return "sources or losses";
    if (deck.cells.varies_along_line(s)) return "a plasma that varies along x";
    if (deck.cells.data[s] || state[s].size() > 1) return "a species that is no single Maxwellian";
    if (first.center != state[0][0].center) return "a slip between species";
    if (first.shape[0] != first.shape[1] || first.shape[0] != first.shape[deck.axes() - 1])
      return "an anisotropy";
  }
  return "";
}

void check_operator(const Deck& deck, const CellState& state) {
  const Plasma& plasma = *deck.plasma();
  if (!plasma.in_si || !deck.unstated.collision_operator || plasma.law == FrequencyLaw::constant ||
      plasma.scale == 0)
    return;
  const std::string feature = beyond_temperatures(deck, state);
  if (feature.empty()) return;
  throw InputError(
      fmt::format("collisions.operator is missing, and the deck has {}. Choose \"landau\" for "
                  "Coulomb's rates, which "
                  "needs axisymmetric geometry and no [space], or \"lenard-bernstein\", which has "
                  "them only for "
                  "the exchange of heat",
                  feature));
}

void check_balance(const Deck& deck, const CellState& state, Index cell) {
  const Plasma& plasma = *deck.plasma();
  const Plasma::Imbalance found = plasma.worst_imbalance(state);
  if (found.excess <= Plasma::Imbalance::tolerated) return;
  throw InputError(fmt::format(
      "{}collisions.frequency does not conserve momentum: m_a n_a nu_ab must equal m_b n_b "
      "nu_ba, and for a = {} and b = {} it is {:.3g}% larger",
      deck.cells.varied() ? fmt::format("cell {}: ", cell) : "",
      quote(plasma.species[found.larger].name), quote(plasma.species[found.smaller].name),
      100 * found.excess));
}

void check_logs(const Deck& deck, const CellState& state) {
  const Plasma& plasma = *deck.plasma();
  if (!deck.unstated.coulomb_log || plasma.scale == 0 ||
      !coulomb_log_is_floored(plasma, state, deck.end))
    return;
  throw InputError(
      "collisions.coulomb_log is missing, and the plasma is too cold or too dense for the NRL "
      "formulas, which give less than 2. Give a number, or \"nrl\" to use 2 there");
}

}  // namespace

void check_plasma(const Deck& deck, Session& session) {
  const Range cells = session.world.share(deck.cells.varied() ? deck.cells.count : 1);
  std::vector<double> speeds(deck.fields.size());
  session.world.together([&] {
    check_units(deck, session);
    for (Index cell = cells.first; cell < cells.last; ++cell) {
      const CellState state = deck.cells.state(cell);
      check_operator(deck, state);
      check_balance(deck, state, cell);
      check_logs(deck, state);
      note_speeds(*deck.plasma(), state, speeds);
    }
  });
  session.world.maximize(speeds);
  if (deck.plasma()->in_si) check_speeds(*deck.plasma(), speeds, session);
}

}  // namespace kari::app
