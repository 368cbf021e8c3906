#include "app/simulation/streaming.hpp"

#include "kari/reference/mixture.hpp"

namespace kari::app {
namespace {

bool streams_freely(const Plasma& plasma, Index s) {
  const bool collides =
      plasma.scale > 0 && (plasma.law == FrequencyLaw::constant || plasma.species[s].charge != 0);
  const bool is_pushed =
      plasma.species[s].charge != 0 && (plasma.space->poisson || plasma.forces.any());
  return !collides && !is_pushed && !plasma.species[s].fixed;
}

/// f(x, v, t) = f(x - v₁ t, v, 0)
ExactField streamed(const Deck& deck, Index s, Index cell, double time) {
  const Grid& line = *deck.cells.line;
  const PlasmaSpecies& species = deck.plasma()->species[s];
  const double period = line.hi - line.lo;
  std::vector<Mixture> origins(species.grids[0].n);  // of the rows that are asked for
  return [=, &deck, &species](const Indices& at) mutable {
    Mixture& origin = origins[at[0]];
    if (origin.empty()) {
      const double x = line.center(cell) - species.grids[0].center(at[0]) * time;
      origin = deck.cells.state_at(x - period * std::floor((x - line.lo) / period))[s];
    }
    double sum = 0;
    for (const Gaussian& gaussian : origin) {
      double height = gaussian.amount, exponent = 0;
      for (int axis = 0; axis < 2; ++axis) {
        const Grid& grid = species.grids[axis];
        const double variance = gaussian.shape[axis] / species.mass;
        height /= grid.radial ? 2 * pi * variance : std::sqrt(2 * pi * variance);
        exponent += square(grid.center(at[axis]) - gaussian.center[axis]) / (2 * variance);
      }
      sum += height * gaussian_tail(exponent);
    }
    return sum;
  };
}

/// The least and the most of some values, as maxima.
struct Span {
  double negated_least = -infinity;
  double most = -infinity;

  void include(double value) { *this = {std::max(negated_least, -value), std::max(most, value)}; }
  double width(const World& world) const {
    std::vector<double> ends = {negated_least, most};
    world.maximize(ends);
    return ends[0] + ends[1];
  }
};

}  // namespace

std::vector<bool> uniform_species(const Deck& deck) {
  const Plasma& plasma = *deck.plasma();
  if (plasma.is_open()) return std::vector<bool>(plasma.size());
  bool stirred = false;
  for (Index s = 0; s < plasma.size(); ++s)
    stirred = stirred || (deck.cells.varies_along_line(s) && !streams_freely(plasma, s));
  std::vector<bool> uniform(plasma.size());
  for (Index s = 0; s < plasma.size(); ++s) {
    uniform[s] = plasma.space->is_periodic() && !deck.cells.varies_along_line(s) &&
                 (!stirred || streams_freely(plasma, s));
  }
  return uniform;
}

bool is_in_equilibrium(const Deck& deck, const World& world) {
  const Plasma& plasma = *deck.plasma();
  if (!plasma.space->poisson || !plasma.space->is_periodic() || plasma.forces.any() ||
      plasma.is_open())
    return false;
  for (Index s = 0; s < plasma.size(); ++s) {
    if (plasma.species[s].charge == 0 ? !streams_freely(plasma, s) : deck.cells.base[s].size() > 1)
      return false;
  }
  // E′ = ρ / ε₀ - a constant, so T (ln n)″ / q - ρ / ε₀ must be one constant.
  Span charges, residuals, temperatures, drifts;
  const Index n = deck.cells.count;
  const Range cells = world.share(n);

  world.together([&] {
    for (Index cell = cells.first; cell < cells.last; ++cell) {
      std::array<CellState, 5> near;
      for (Index k = 0; k < 5; ++k) near[k] = deck.cells.state((cell + k - 2 + n) % n);
      double charge = 0;
      for (Index s = 0; s < plasma.size(); ++s)
        charge +=
            plasma.species[s].charge * plasma.fluid(s, near[2][s]).density / plasma.permittivity();
      charges.include(charge);
      for (Index s = 0; s < plasma.size(); ++s) {
        if (plasma.species[s].charge == 0) continue;
        const Gaussian& gaussian = near[2][s][0];
        for (int axis = 0; axis < 2; ++axis) {
          temperatures.include(gaussian.shape[axis]);
          drifts.include(std::abs(gaussian.center[axis]));
        }
        if (plasma.species[s].fixed) continue;
        const auto y = [&](int k) { return std::log(near[k][s][0].amount); };
        const double curvature = (16 * (y(1) + y(3)) - 30 * y(2) - y(0) - y(4)) /
                                 (12 * square(deck.cells.line->spacing()));
        residuals.include(
            gaussian.shape[0] / plasma.species[s].mass * curvature / plasma.mobility(s) - charge);
      }
    }
  });
  drifts.include(0);
  const double imbalance = residuals.width(world), scale = charges.width(world),
               unevenness = temperatures.width(world), speed = drifts.width(world);
  return unevenness == 0 && speed == 0 && imbalance < 1e-4 * scale;
}

std::vector<ExactField> exact_on_line(const Deck& deck, Index cell, double time,
                                      bool in_equilibrium,
                                      const std::function<std::vector<ExactField>()>& alone) {
  const Plasma& plasma = *deck.plasma();
  if (!plasma.space->is_periodic() || plasma.is_open()) return {};
  if (in_equilibrium) {
    std::vector<ExactField> fields = ExactPlasma(plasma, deck.cells.state(cell)).at(0);
    for (Index s = 0; s < length(fields); ++s) {
      if (streams_freely(plasma, s)) fields[s] = streamed(deck, s, cell, time);
    }
    return fields;
  }
  for (Index s = 0; s < plasma.size(); ++s) {
    if (deck.cells.varies_along_line(s) && !streams_freely(plasma, s)) return {};
  }
  std::vector<ExactField> fields = alone();
  for (Index s = 0; s < length(fields); ++s) {
    if (deck.cells.varies_along_line(s)) fields[s] = streamed(deck, s, cell, time);
  }
  return fields;
}

}  // namespace kari::app
