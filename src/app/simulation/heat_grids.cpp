#include "app/simulation/heat_grids.hpp"

#include <algorithm>

#include "kari/models/heat/heat_operator.hpp"
#include "kari/reference/grid_errors.hpp"

namespace kari::app {
namespace {

struct Factor {
  Profile profile;
  bool is_source;
};

/// Of all the data along an axis. The sharpest Gaussian of any cell stands for the others.
std::vector<Factor> factors_along(const Deck& deck, int axis, const World& world) {
  const auto& heat = std::get<HeatSpec>(deck.physics);
  std::vector<Factor> all;
  for (const SeparableTerm& term : heat.data ? std::vector<SeparableTerm>() : heat.terms)
    all.push_back({term.space[axis], false});
  for (const SeparableTerm& term : heat.sources) all.push_back({term.space[axis], true});
  for (int wall = 0; wall < 2 * deck.axes(); ++wall) {
    const std::vector<Profile> data = heat.axes[wall / 2].wall(wall % 2).data;
    if (wall / 2 != axis && !data.empty())
      all.push_back({data[axis < wall / 2 ? axis : axis - 1], true});
  }
  double sharpest = 0;
  const Range cells = world.share(deck.cells.varied() ? deck.cells.count : 1);
  for (Index cell = cells.first; cell < cells.last; ++cell) {
    const CellState state = deck.cells.state(cell);
    for (const Gaussian& gaussian : state[0]) sharpest = std::max(sharpest, gaussian.shape[axis]);
  }
  const Grid& grid = heat.axes[axis].grid;
  all.push_back(
      {gaussian_profile(grid.face(grid.n / 2), world.most(sharpest), grid.spacing()), false});
  return all;
}

/// Judged against a grid that is at least eight times as fine.
bool holds(const Deck& deck, int axis, const Grid& grid, const Factor& factor) {
  if (!factor.profile.bounds) return true;
  const Survey survey = Survey::of(factor.profile, grid.lo, grid.hi);
  if (survey.finest() >= 4 * grid.spacing()) return true;
  HeatSpec heat = std::get<HeatSpec>(deck.physics);
  Grid& fine = heat.axes[axis].grid = grid;
  const Matrix coarse = heat.column(axis, factor.profile);
  while (fine.n < 8 * std::max(grid.n, length(survey.pieces()))) fine.n *= 2;

  const Matrix lines = face_coefficients(heat, axis).diffusivities;
  AxisFlow flow{fine.spacing(), ends_of(deck.physics)[axis], {}, std::vector(fine.n, infinity)};
  for (Index e = 0; e < lines.size(); ++e)
    flow.diffusivities[e % fine.n] = std::min(flow.diffusivities[e % fine.n], lines.data()[e]);
  const auto output = std::upper_bound(deck.output.times.begin(), deck.output.times.end(), 0.0);
  const double time = output == deck.output.times.end() ? deck.end : std::min(*output, deck.end);
  return !(data_error(coarse, heat.column(axis, factor.profile), flow, time, factor.is_source) >
           most_grid_error);
}

}  // namespace

PerAxis<Grid> grids_for_heat_data(const Deck& deck, const World& world) {
  constexpr Index longest = Index{1} << 16;  // beyond that the means must do
  PerAxis<Grid> grids = grids_of(deck.physics, 0);
  for (int axis = 0; axis < deck.axes(); ++axis) {
    const std::vector<Factor> factors = factors_along(deck, axis, world);
    world.together([&] {
      for (const Factor& factor : factors) {
        while (grids[axis].n < longest && !holds(deck, axis, grids[axis], factor))
          grids[axis].n *= 2;
      }
    });
  }
  return grids;
}

}  // namespace kari::app
