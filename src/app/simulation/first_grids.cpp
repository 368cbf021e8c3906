#include "app/simulation/first_grids.hpp"

#include <algorithm>
#include <mutex>
#include <nlohmann/json.hpp>

#include "app/input/field_file.hpp"
#include "app/input/initial_data.hpp"
#include "app/simulation/heat_grids.hpp"
#include "app/text.hpp"
#include "kari/reference/mixture.hpp"

namespace kari::app {
namespace {

constexpr double chosen_reach = 8;  // thermal speeds, where a Maxwellian is 1e-14 of its peak
constexpr double fewest_points_per_speed = 2;

using Envelopes = std::vector<PerAxis<Envelope>>;

/// With all that the Maxwellian sources add until `end`, as if it were there from the start.
CellState with_sources(const Plasma& plasma, CellState state, Index cell, double end) {
  for (Index s = 0; s < plasma.size(); ++s) {
    const Openings& openings = plasma.species[s].openings;
    const Index own = plasma.space ? cell : 0;
    const double loss =
        openings.loss && !openings.loss->rates.empty() ? openings.loss->rates[own] : 0;
    for (const ParticleSource& source : openings.sources) {
      Gaussian added = source.maxwellians[own];
      added.amount *= source.time.survey.peak() * std::min(end, 1 / loss);
      if (added.shape[0] > 0 && added.amount > 0) state[s].push_back(added);
    }
  }
  return state;
}

/// With each background that changes at its coldest or at its hottest.
CellState with_backgrounds(const Plasma& plasma, CellState state, bool hottest, double end) {
  for (Index s = 0; s < plasma.size(); ++s) {
    const std::optional<Prescription>& given = plasma.species[s].openings.prescription;
    if (!given) continue;
    double ratio = 1;
    for (const auto& [time, weight] : Quadrature(given->temperature.survey).nodes(0, end)) {
      const double own = given->temperature.profile(time) / given->temperature.profile(0);
      ratio = hottest ? std::max(ratio, own) : std::min(ratio, own);
    }
    for (double& temperature : state[s][0].shape) temperature *= ratio;
  }
  return state;
}

Envelopes of_cell(const Deck& deck, Index cell, double end) {
  const Plasma& plasma = *deck.plasma();
  const CellState start = deck.cells.state(cell);
  Envelopes all = envelopes(plasma, start, end, chosen_reach);
  for (int k = 0; k < (plasma.has_prescriptions() ? 2 : plasma.is_open() ? 1 : 0); ++k) {
    const CellState state =
        with_backgrounds(plasma, with_sources(plasma, start, cell, deck.end), k == 1, deck.end);
    const Envelopes more = envelopes(plasma, state, end, chosen_reach);
    for (Index s = 0; s < plasma.size(); ++s) {
      for (int axis = 0; axis < deck.axes(); ++axis) all[s][axis].merge(more[s][axis]);
    }
  }
  return all;
}

Envelopes over_all_cells(const Deck& deck, double end, const World& world) {
  const Plasma& plasma = *deck.plasma();
  const Range cells = world.share(
      deck.cells.varied() || (deck.cells.line && deck.is_open()) ? deck.cells.count : 1);
  const int axes = deck.axes();
  constexpr int kinds = 5;
  std::vector<double> extremes(plasma.size() * axes * kinds, -infinity);
  std::mutex mutex;
  world.together([&] {
    Runtime::for_each("kari::domains::envelopes", cells.last - cells.first, [&](Index i) {
      const Envelopes own = of_cell(deck, cells.first + i, end);
      const std::lock_guard<std::mutex> lock(mutex);
      for (Index k = 0; k < axes * plasma.size(); ++k) {
        const Envelope& envelope = own[k / axes][static_cast<int>(k % axes)];
        const double values[] = {-envelope.lo, envelope.hi, -envelope.narrowest,
                                 -envelope.lowest_center, envelope.highest_center};
        for (int v = 0; v < kinds; ++v)
          extremes[kinds * k + v] = std::max(extremes[kinds * k + v], values[v]);
      }
    });
  });
  world.maximize(extremes);
  Envelopes all(plasma.size(), PerAxis<Envelope>::filled(axes));
  for (Index k = 0; k < axes * plasma.size(); ++k) {
    const double* own = &extremes[kinds * k];
    all[k / axes][static_cast<int>(k % axes)] = {-own[0], own[1], -own[2], -own[3], own[4]};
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

/// The Landau operator's stiff steps converge slowly in a domain that is mostly empty, where faint
/// noise outweighs the field's energy. So a species that will be heated far starts in a part of
/// its domain, and is widened as it spreads.
Envelope trimmed(Envelope whole, const Envelope& first) {
  constexpr double most_speeds = 32;
  const double reach = most_speeds * whole.narrowest;
  whole.lo = std::max(whole.lo, std::min(first.lo, whole.lowest_center - reach));
  whole.hi = std::min(whole.hi, std::max(first.hi, whole.highest_center + reach));
  return whole;
}

/// Rounded likewise.
LandauFit fit_for(const PerAxis<Envelope>& envelope) {
  const double speed = std::exp2(
      std::round(4 * std::log2(std::min(envelope[0].narrowest, envelope[1].narrowest))) / 4);
  return {speed, speed * std::round(envelope[0].lowest_center / speed),
          speed * std::round(envelope[0].highest_center / speed)};
}

void fit_maxwellians(Deck& deck, const World& world) {
  const Envelopes wanted = over_all_cells(deck, deck.end, world);
  const bool starts_narrow = deck.is_landau() && deck.adapt;
  const Envelopes first = starts_narrow ? over_all_cells(deck, 0, world) : Envelopes();
  Grids grids = deck.grids();
  Json resolved = Json::parse(deck.resolved);
  world.together([&] {
    for (Index s = 0; s < length(deck.fields); ++s) {
      const DeckField& field = deck.fields[s];
      PlasmaSpecies& species = std::get<Plasma>(deck.physics).species[s];
      if (species.fit.can_refine()) species.fit = fit_for(wanted[s]);
      species.narrowest = std::min(wanted[s][0].narrowest, wanted[s][1].narrowest);
      for (int axis = 0; axis < deck.axes(); ++axis) {
        Grid& grid = grids[s][axis];
        Envelope own = wanted[s][axis];
        // Flows along a line can turn round.
        if (deck.cells.line && axis == 0) own.merge({-own.hi, -own.lo});
        if (starts_narrow) own = trimmed(own, first[s][axis]);
        if (!field.has_domain && !field.file) cover(own, field.name, grid);
        resolved["species"][s]["domain"][axis] = {grid.lo, grid.hi};

        // Data need never become their Maxwellian, and a chosen domain is rounded outwards.
        const double lack = fewest_points_per_speed * grid.spacing() / own.narrowest;
        if (!deck.adapt || field.file || field.formula || lack < 1.05) continue;
        grid.n = static_cast<Index>(
            std::min<double>(limit::rows, std::ceil(lack * static_cast<double>(grid.n))));
      }
    }
  });
  set_grids(deck.physics, grids);
  deck.resolved = resolved.dump();
}

}  // namespace

void choose_first_grids(Deck& deck, Session& session) {
  session.world.together([&] {
    load_field_files(deck);
    Grids grids = deck.grids();
    for (Index f = 0; f < length(grids) && deck.adapt; ++f) {
      std::vector<std::optional<FieldFormula>> formulas = deck.fields[f].sources;
      formulas.push_back(deck.fields[f].formula);
      for (const std::optional<FieldFormula>& formula : formulas) {
        for (int axis = 0; formula && axis < deck.axes(); ++axis)
          grids[f][axis] = grid_for_formula(formula->outlines[axis], grids[f][axis]);
      }
    }
    set_grids(deck.physics, grids);
    sample_initial_data(deck);
  });
  if (deck.plasma() != nullptr) {
    fit_maxwellians(deck, session.world);
  } else if (deck.adapt && deck.end > 0) {
    set_grids(deck.physics, {grids_for_heat_data(deck, session.world)});
    session.world.together([&] { sample_initial_data(deck); });
  }
  deck.has_grids = true;
  for (Index f = 0; f < length(deck.fields); ++f) {
    const PerAxis<Index> n = rows_of(grids_of(deck.physics, f));
    if (n == deck.n) continue;
    session.print(fmt::format("{} needs more than grid.n, and starts on {}",
                              quote(deck.fields[f].name), join(n, " x ")));
  }
}

Grids covering_deck(Grids grids, const Deck& deck) {
  for (Index f = 0; f < length(grids); ++f) {
    for (int axis = 0; axis < deck.axes() && (deck.adapt || deck.fields[f].has_domain); ++axis) {
      Grid& grid = grids[f][axis];
      const Grid wanted = grids_of(deck.physics, f)[axis];
      const auto rows = [&](double gap) {
        return static_cast<Index>(
            std::clamp<double>(std::ceil(gap / grid.spacing() - 1e-6), 0, limit::rows));
      };
      grid = grid.widened(rows(grid.lo - wanted.lo), rows(wanted.hi - grid.hi));
    }
  }
  return grids;
}

}  // namespace kari::app
