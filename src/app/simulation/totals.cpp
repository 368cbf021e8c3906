#include "app/simulation/totals.hpp"

#include <algorithm>

#include "app/machine/exact_sum.hpp"

namespace kari::app {

double watched_share(const Deck& deck, const Observables& observed) {
  const auto [tolerance, truncation] = deck.solver.accuracy;
  return std::min(1.0, std::max({observed.varying_share, 1e-6, 100 * tolerance, 100 * truncation}));
}

std::vector<FieldTotals> add_up(const World& world, const Deck& deck,
                                const std::vector<Sample>& samples,
                                const std::vector<double>& initial_masses) {
  using T = FieldTotals;
  enum {
    weight = T::maxima,
    negative,
    rough,
    walls = rough + max_axes,
    maxima = walls + 2 * max_axes
  };
  const Index fields = length(deck.fields);
  ExactSums sums(fields * T::sums);
  std::vector<double> most(fields * maxima, -infinity);
  for (Index i = 0; i < length(samples); ++i) {
    const auto& [time, seen, rank, report, pointwise] = samples[i];
    const GridFit& fit = seen.fit;
    const std::array<double, T::sums> terms = {seen.mass,
                                               seen.momentum[0],
                                               seen.momentum[1],
                                               seen.momentum[2],
                                               seen.energy,
                                               seen.density,
                                               seen.density * seen.temperature,
                                               seen.mass_scale,
                                               seen.momentum_scale,
                                               pointwise.entropy,
                                               seen.field_energy,
                                               seen.mass_supplied,
                                               seen.energy_supplied,
                                               seen.momentum_supplied[0],
                                               seen.momentum_supplied[1],
                                               seen.momentum_supplied[2],
                                               seen.energy_passed,
                                               seen.gained,
                                               seen.lost,
                                               fit.negative * seen.mass,
                                               seen.wave.size,
                                               seen.wave.wave,
                                               seen.wave.ripple,
                                               seen.wave.false_heat};
    std::array<double, maxima> own = {static_cast<double>(rank),
                                      static_cast<double>(report.basis),
                                      static_cast<double>(report.iterations),
                                      report.estimate,
                                      report.time_error,
                                      -pointwise.minimum,
                                      -time,
                                      deck.cells.line ? seen.mass : 1,
                                      fit.negative};
    for (int axis = 0; axis < max_axes; ++axis) {
      own[rough + axis] = own[weight] * fit.at_grid_scale[axis] / watched_share(deck, seen);
      for (int side = 0; side < 2; ++side)
        own[walls + 2 * axis + side] = own[weight] * fit.at_wall[axis][side];
    }
    for (Index k = 0; k < T::sums; ++k) sums.add(i % fields * T::sums + k, terms[k]);
    double* all = &most[i % fields * maxima];
    for (Index k = 0; k < maxima; ++k) all[k] = std::max(all[k], own[k]);
  }
  sums.reduce(world);
  world.maximize(most);

  std::vector<FieldTotals> result(fields);
  for (Index f = 0; f < fields; ++f) {
    FieldTotals& own = result[f];
    double* all = &most[f * maxima];
    if (deck.cells.line && !initial_masses.empty())
      all[weight] =
          std::max(all[weight], 0.01 * initial_masses[f] / static_cast<double>(deck.cells.count));
    for (Index k = 0; k < T::sums; ++k) own.sum[k] = sums.total(f * T::sums + k);
    std::copy_n(all, T::maxima, own.most.begin());
    own.fit.negative =
        deck.cells.line ? own.sum[T::negative_mass] / own.sum[T::mass] : all[negative];
    for (int axis = 0; axis < max_axes; ++axis) {
      own.fit.at_grid_scale[axis] = all[rough + axis] / all[weight];
      for (int side = 0; side < 2; ++side)
        own.fit.at_wall[axis][side] = all[walls + 2 * axis + side] / all[weight];
    }
  }
  return result;
}

}  // namespace kari::app
