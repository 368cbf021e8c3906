#include "app/simulation/gyration.hpp"

#include <algorithm>
#include <complex>

#include "app/text.hpp"
#include "kari/reference/gyrotropy.hpp"

namespace kari::app {
namespace {

using Complex = std::complex<double>;

constexpr int most_parts = 100;
constexpr double most_lost = 0.02;  // of a field, by an output

/// That share of a field changes as exp(rate t).
struct Mode {
  double share;
  Complex rate;
};

/// What a step of y' = λ y multiplies y by, where z = λ dt.
Complex amplification(const Tableau& tableau, Complex z) {
  PerStage<Complex> stages = {};
  for (int k = 0; k < tableau.stages; ++k) {
    Complex known = 1;
    for (int l = 0; l < k; ++l) known += z * tableau.a[k][l] * stages[l];
    stages[k] = known / (1.0 - z * tableau.a[k][k]);
  }
  return stages[tableau.last()];
}

/// The drift of a species, and the offset and the anisotropy of each of its Maxwellians.
std::vector<Mode> turning_modes(const Deck& deck, const CellState& state, Index s) {
  const Plasma& plasma = *deck.plasma();
  const PlasmaSpecies& species = plasma.species[s];
  const std::vector<Fluid> fluids = fluids_of(plasma, state);
  const Forces forces = plasma.forces_at(0);
  const double turn = std::abs(plasma.mobility(s)) * forces.magnetic_strength();
  if (turn == 0) return {};
  double friction = 0, relaxation = 0;
  for (Index b = 0; b < plasma.size(); ++b) {
    const double frequency = plasma.coupling(s, b, fluids).frequency;
    relaxation += frequency;
    // Species that turn alike do not brake each other, and a heavy one keeps its momentum.
    if (plasma.mobility(b) / plasma.mobility(s) < 0.5 &&
        std::abs(plasma.mobility(b)) <= std::abs(plasma.mobility(s)))
      friction += frequency / 2;
  }
  // A Maxwellian at r thermal speeds from the centre passes its own width in 1 / r of a radian.
  const auto circling = [&](double share, double r, double decay) {
    return Mode{share * std::min(r, 1.0), {-decay, turn * std::max(r, 1.0)}};
  };
  const double speed = std::sqrt(fluids[s].temperature / species.mass);
  double radius = gyration_radius(forces, fluids[s].drift);
  for (const std::optional<Survey>& field : plasma.electric_surveys) {
    if (field && field->finest() * turn < 2 * pi)
      radius += field->peak() / forces.magnetic_strength();
  }
  // On a line, pressure and the line's own field start flows at any time.
  std::vector<Mode> modes = {
      circling(1, std::max(radius / speed, plasma.space ? 1.0 : 0.0), friction)};
  for (const Gaussian& gaussian : state[s]) {
    const Spread own = species.data && !plasma.space
                           ? Spread::of(*species.data, species.grids)
                           : Spread::of(gaussian, species.mass, deck.axes());
    Components offset = own.drift;
    for (int axis = 0; axis < max_axes; ++axis) offset[axis] -= fluids[s].drift[axis];
    const double share = gaussian.amount / fluids[s].density;
    modes.push_back(circling(
        share, gyration_radius({{}, forces.magnetic}, offset) / own.thermal_speed(), relaxation));
    modes.push_back({share * own.anisotropy_across(forces), {-2 * relaxation, 2 * turn}});
  }
  return modes;
}

/// The end, and outputs that each come at under half the time of the one before.
std::vector<double> telling_times(const Deck& deck) {
  std::vector<double> times = {deck.end};
  for (auto time = deck.output.times.rbegin(); time != deck.output.times.rend(); ++time) {
    if (*time > 0 && *time < times.back() / 2) times.push_back(*time);
  }
  return times;
}

bool follows(const Tableau& tableau, double dt, const Mode& mode, double time) {
  if (mode.rate.imag() < -mode.rate.real()) return true;  // collisions end it first
  dt = std::min(dt, time);
  const Complex stepped = std::pow(amplification(tableau, mode.rate * dt), time / dt);
  return !(mode.share * std::abs(stepped - std::exp(mode.rate * time)) > most_lost);
}

}  // namespace

double step_for_gyration(const Deck& deck, Session& session) {
  const World& world = session.world;
  const double dt = deck.control.fixed();
  if (!deck.plasma()->forces.turns() || dt == 0 || deck.end == 0) return infinity;
  const Tableau tableau = make_tableau(deck.scheme);
  const std::vector<double> times = telling_times(deck);
  const Range cells = world.share(deck.cells.varied() ? deck.cells.count : 1);
  std::vector<double> parts(deck.fields.size(), 1);
  world.together([&] {
    for (Index cell = cells.first; cell < cells.last; ++cell) {
      const CellState state = deck.cells.state(cell);
      for (Index s = 0; s < length(parts); ++s) {
        for (const Mode& mode : turning_modes(deck, state, s)) {
          for (const double time : times) {
            int own = 1;
            while (own <= most_parts && !follows(tableau, dt / own, mode, time)) ++own;
            parts[s] = std::max<double>(parts[s], own);
          }
        }
      }
    }
  });
  world.maximize(parts);
  const Index worst = std::max_element(parts.begin(), parts.end()) - parts.begin();
  if (parts[worst] == 1) return infinity;
  const Plasma& plasma = *deck.plasma();
  const std::string told = fmt::format(
      "time.dt = {} is too long for forces.magnetic, which turns {} by {:.3g} radians in it", dt,
      quote(deck.fields[worst].name),
      dt * std::abs(plasma.mobility(worst)) * plasma.forces.magnetic_strength());
  if (!deck.adapt) {
    session.warn(told + ", and grid.adapt = false keeps it");
    return infinity;
  }
  if (parts[worst] > most_parts) {
    throw AgreedError(
        fmt::format("{}: even {} parts would not follow that. Lower it, or set time.tolerance",
                    told, most_parts),
        2);
  }
  session.print(fmt::format("{}: each step is cut into {} parts", told, parts[worst]));
  return dt / parts[worst];
}

}  // namespace kari::app
