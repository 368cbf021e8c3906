#include "app/simulation/grid_watch.hpp"

#include <algorithm>

#include "app/text.hpp"

namespace kari::app {
namespace {

// Of a Maxwellian, these are its value 3.7 thermal speeds out, and its roughness with 1.3 points to
// a thermal speed.
constexpr double most_at_wall = 1e-3;
constexpr double most_at_grid_scale = 0.05;
constexpr double most_negative = 0.01;

int worst_axis(const Components& values) {
  return static_cast<int>(std::max_element(values.begin(), values.end()) - values.begin());
}

}  // namespace

GridWatch::GridWatch(const Deck& deck, Session& session, const std::vector<Foreseen>& foreseen)
    : deck_(deck), session_(session), wave_(deck.cells.line ? initial_wave() : Wave()) {
  for (const Foreseen& own : foreseen) warned_.push_back({own.wall, own.narrow});
}

GridWatch::Wave GridWatch::initial_wave() const {
  const Plasma& plasma = *deck_.plasma();
  const Grid& line = *deck_.cells.line;
  const Range cells = session_.world.share(line.n);
  // For the density, the drift and the temperature of each species.
  enum { most, negated_least, steepest, scale, figures };
  std::vector<double> found(3 * plasma.size() * figures, -infinity);
  for (Index cell = cells.first; cell < cells.last; ++cell) {
    const CellState here = deck_.cells.state(cell),
                    before = deck_.cells.state(std::max<Index>(0, cell - 1));
    for (Index s = 0; s < plasma.size(); ++s) {
      const Fluid a = plasma.fluid(s, here[s]), b = plasma.fluid(s, before[s]);
      const double quantities[3][3] = {
          {a.density, b.density, a.density},
          {a.drift[0], b.drift[0], std::sqrt(a.temperature / plasma.species[s].mass)},
          {a.temperature, b.temperature, a.temperature}};
      for (int q = 0; q < 3; ++q) {
        const auto [value, last, unit] = quantities[q];
        const double own[figures] = {value, -value, std::abs(value - last), unit};
        double* all = &found[(3 * s + q) * figures];
        for (int k = 0; k < figures; ++k) all[k] = std::max(all[k], own[k]);
      }
    }
  }
  session_.world.maximize(found);
  const double lowest = (plasma.space->walls == Walls::periodic ? 2 : 1) * pi / (line.hi - line.lo);
  Wave wave;
  for (Index first = 0; first < length(found); first += figures) {
    const double* own = &found[first];
    const double height = (own[most] + own[negated_least]) / 2;
    if (height / own[scale] <= std::max(wave.amplitude, 1e-14)) continue;
    const double number =
        2 * std::asin(std::min(1.0, own[steepest] / (2 * height))) / line.spacing();
    wave = {height / own[scale], lowest * std::max(1.0, std::round(number / lowest))};
  }
  return wave;
}

void GridWatch::check_fit(const std::vector<Sample>& samples) {
  constexpr double most_misfit = 1e-3;
  std::vector<double> misfits(deck_.fields.size());
  for (Index i = 0; i < length(samples); ++i) {
    double& most = misfits[i % length(misfits)];
    most = std::max(most, samples[i].report.misfit);
  }
  session_.world.maximize(misfits);
  for (Index s = 0; s < length(misfits); ++s) {
    if (misfits[s] <= most_misfit || std::exchange(warned_[s].misfit, true)) continue;
    session_.warn(fmt::format(
        "the Landau operator's fit misses {:.2g} of species {}, so its collisions are less "
        "accurate: lower its finest_speed from {:.3g}, or widen its domain if it reaches a wall",
        misfits[s], quote(deck_.fields[s].name), deck_.plasma()->species[s].finest_speed));
  }
}

void GridWatch::check(const History& history) {
  for (Index s = 0; s < length(warned_); ++s) {
    check_walls(s, history);
    check_recurrence(s, history);
    check_resolution(s, history);
  }
}

void GridWatch::check_walls(Index species, const History& history) {
  const Components& at_wall = history.fits[species].at_wall;
  const int axis = worst_axis(at_wall);
  if (at_wall[axis] <= most_at_wall || std::exchange(warned_[species].wall, true)) return;
  const Grid& grid = deck_.plasma()->species[species].grids[axis];
  session_.warn(fmt::format(
      "at t = {:.3g} species {} has reached the wall on axis {}, with {:.2g} of its peak there: "
      "give it a domain wider than [{:.3g}, {:.3g}]",
      history.time, quote(deck_.fields[species].name), axis + 1, at_wall[axis], grid.lo, grid.hi));
}

/// Streaming winds a wave into exp(-i k v t). The grid sees that alternate from row to row at half
/// the time of recurrence, and unwind from then on.
void GridWatch::check_recurrence(Index species, const History& history) {
  if (wave_.amplitude == 0 || history.step == 0) return;
  const Grid& grid = deck_.plasma()->species[species].grids[0];
  const double time = 2 * pi / (wave_.number * grid.spacing());
  if (history.fits[species].alternation < 0.1 * wave_.amplitude || history.time < 0.25 * time ||
      deck_.end < 0.75 * time || std::exchange(warned_[species].recurrence, true))
    return;
  warned_[species].coarse = true;
  session_.warn(fmt::format(
      "the wave in species {} is finer in velocity than the grid, which brings it back at the time "
      "2 pi / (k dv) = {:.3g}: raise grid.n on axis 1 to {:.0f}, or end before {:.3g}",
      quote(deck_.fields[species].name), time,
      std::ceil(static_cast<double>(grid.n) * deck_.end / (0.75 * time)), 0.75 * time));
}

void GridWatch::check_resolution(Index species, const History& history) {
  const FieldFit& fit = history.fits[species];
  const int axis = worst_axis(fit.at_grid_scale);
  const bool rough = fit.at_grid_scale[axis] > most_at_grid_scale;
  // What a wall reflects is rough too, and has had its warning. So are data that collisions will
  // smooth.
  const bool excused =
      warned_[species].wall || (deck_.plasma()->species[species].data && history.time < deck_.end);
  if (excused || !(rough || fit.negative > most_negative) ||
      std::exchange(warned_[species].coarse, true))
    return;
  const std::string roughness =
      rough ? fmt::format("{:.2g} of it varies from point to point on axis {}, and ",
                          fit.at_grid_scale[axis], axis + 1)
            : "";
  session_.warn(
      fmt::format("at t = {:.3g} the grid no longer resolves species {}: {}{:.2g} of its mass is "
                  "negative. Raise grid.n{}",
                  history.time, quote(deck_.fields[species].name), roughness, fit.negative,
                  rough              ? ""
                  : deck_.cells.line ? " or space.cells"
                                     : ", or lower time.dt"));
}

}  // namespace kari::app
