#include "app/simulation/domains.hpp"

#include <algorithm>
#include <mutex>
#include <nlohmann/json.hpp>

#include "app/text.hpp"
#include "kari/reference/fluid_trajectory.hpp"
#include "kari/reference/mixture.hpp"

namespace kari::app {
namespace {

// In thermal speeds. A Maxwellian is 1e-14 of its peak at the first, and 4e-5 at the second.
constexpr double chosen_reach = 8;
constexpr double warning_reach = 4.5;
constexpr double fewest_points_per_speed = 2;

using Envelopes = std::vector<PerAxis<Envelope>>;

Envelopes over_all_cells(const Deck& deck, const World& world, double time, double reach) {
  const Plasma& plasma = *deck.plasma();
  const Range cells = world.share(deck.cells.varied() ? deck.cells.count : 1);
  const int axes = deck.axes();
  std::vector<double> extremes(plasma.size() * axes * 3, -infinity);
  std::mutex mutex;
  world.together([&] {
    Runtime::for_each("kari::domains::envelopes", cells.last - cells.first, [&](Index i) {
      const Envelopes own = envelopes(plasma, deck.cells.state(cells.first + i), time, reach);
      const std::lock_guard<std::mutex> lock(mutex);
      for (Index k = 0; k < axes * plasma.size(); ++k) {
        const Envelope& envelope = own[k / axes][static_cast<int>(k % axes)];
        const double values[] = {-envelope.lo, envelope.hi, -envelope.narrowest};
        for (int v = 0; v < 3; ++v) extremes[3 * k + v] = std::max(extremes[3 * k + v], values[v]);
      }
    });
  });
  world.maximize(extremes);
  Envelopes all(plasma.size(), PerAxis<Envelope>::filled(axes));
  for (Index k = 0; k < axes * plasma.size(); ++k) {
    all[k / axes][static_cast<int>(k % axes)] = {-extremes[3 * k], extremes[3 * k + 1],
                                                 -extremes[3 * k + 2]};
  }
  return all;
}

/// Rounded outwards, so that a restart on another processor chooses the same.
void cover(const Envelope& envelope, const std::string& name, Grid& grid) {
  const double unit = std::exp2(std::floor(std::log2(envelope.hi - envelope.lo)) - 6);
  grid.lo = grid.radial ? 0 : unit * std::floor(envelope.lo / unit);
  grid.hi = unit * std::ceil(envelope.hi / unit);
  if (grid.workable()) return;
  throw InputError(
      fmt::format("no domain that double precision can work with holds species {}", quote(name)));
}

void choose_domains(Deck& deck, const World& world) {
  const auto has_domain = [](const DeckField& field) { return field.has_domain; };
  const bool complete = std::all_of(deck.fields.begin(), deck.fields.end(), has_domain);
  // Forces can go on for ever.
  const double horizon = deck.plasma()->forces.any() ? deck.end : infinity;
  const Envelopes wanted =
      complete ? Envelopes() : over_all_cells(deck, world, horizon, chosen_reach);
  Json resolved = Json::parse(deck.resolved);
  world.together([&] {
    for (Index s = 0; s < length(deck.fields); ++s) {
      for (int axis = 0; axis < deck.axes(); ++axis) {
        Grid& grid = std::get<Plasma>(deck.physics).species[s].grids[axis];
        if (!deck.fields[s].has_domain) {
          Envelope own = wanted[s][axis];
          // Flows along a line can turn round.
          if (deck.cells.line && axis == 0) own.merge({-own.hi, -own.lo});
          cover(own, deck.fields[s].name, grid);
        }
        resolved["species"][s]["domain"][axis] = {grid.lo, grid.hi};
      }
    }
  });
  deck.resolved = resolved.dump();
}

Foreseen warn_of_fit(const PlasmaSpecies& species, const PerAxis<Envelope>& reached,
                     Session& session) {
  Foreseen foreseen;
  for (int axis = 0; axis < reached.size(); ++axis) {
    const Grid& grid = species.grids[axis];
    const double lo = grid.radial ? 0 : reached[axis].lo, hi = reached[axis].hi;
    if (lo < grid.lo || hi > grid.hi) {
      foreseen.wall = true;
      session.warn(
          fmt::format("species {} will reach the wall on axis {}: it spreads over [{:.3g}, {:.3g}] "
                      "and its domain is [{:.3g}, {:.3g}]. "
                      "Widen the domain, or leave it out",
                      quote(species.name), axis + 1, lo, hi, grid.lo, grid.hi));
    }
    const double points = reached[axis].narrowest / grid.spacing();
    if (points >= 0.95 * fewest_points_per_speed) continue;  // a chosen domain is rounded outwards
    foreseen.narrow = true;
    session.warn(
        fmt::format("species {} will be narrower than the grid resolves on axis {}: {:.2g} points "
                    "to a thermal speed. Raise grid.n to {:.0f}",
                    quote(species.name), axis + 1, points,
                    std::ceil(static_cast<double>(grid.n) * fewest_points_per_speed / points)));
  }
  return foreseen;
}

/// Whether collisions bring a species near to a Maxwellian within the run.
bool relaxes(const Deck& deck, Index species) {
  const Plasma& plasma = *deck.plasma();
  const std::vector<Fluid> fluids = fluids_of(plasma, deck.cells.state(0));
  return fluid_trajectory(plasma, fluids, deck.end, 1e-5).states.back().memory[species] < 0.9;
}

}  // namespace

std::vector<Foreseen> choose_domains(Deck& deck, Session& session) {
  choose_domains(deck, session.world);
  const Envelopes reached = over_all_cells(deck, session.world, deck.end, warning_reach);
  std::vector<Foreseen> foreseen(reached.size());
  for (Index s = 0; s < length(reached); ++s) {
    const PlasmaSpecies& species = deck.plasma()->species[s];
    // Data are foreseen as their Maxwellian, which they need never become.
    if (!species.data || relaxes(deck, s)) foreseen[s] = warn_of_fit(species, reached[s], session);
  }
  return foreseen;
}

}  // namespace kari::app
