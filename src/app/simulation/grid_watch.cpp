#include "app/simulation/grid_watch.hpp"

#include <algorithm>

#include "app/text.hpp"

namespace kari::app {
namespace {

constexpr double widen_at = 1e-5;         // a Maxwellian's value 4.8 thermal speeds out
constexpr double most_rough = 0.05;       // its roughness with 1.3 points to a thermal speed
constexpr double most_ripple = 0.25;      // that of a wave of four points
constexpr double most_false_heat = 0.08;  // of the heat; the true share is up to twice the estimate

}  // namespace

bool GridReview::asks_change() const {
  return std::any_of(causes.begin(), causes.end(), [](const Strings& own) { return !own.empty(); });
}

GridReview GridWatch::review(const Observation& now) const {
  return review(now, std::vector<Components>(now.totals.size()));
}

GridReview GridWatch::review(const Observation& now, double until) {
  return review(now, forecast_.errors(now, until));
}

/// Streaming winds a wave into exp(-i k v t), whose phase θ = k t Δv from row to row grows with
/// time. Past π it cannot be interpolated, and at 2π the wave falsely returns. Its ripple is sin⁴(θ
/// / 2).
double GridWatch::recurrence(const FieldTotals& totals, Index species) const {
  const Deck& deck = simulation_.deck;
  const double wave = totals.sum[FieldTotals::wave];
  if (!(wave > 1e-22 * totals.sum[FieldTotals::size]) || deck.plasma()->species[species].fixed)
    return 0;
  const double ripple = std::sqrt(totals.sum[FieldTotals::ripple] / wave);
  const double phase = 2 * std::asin(std::min(1.0, std::pow(ripple, 0.25)));
  return std::min(ripple / most_ripple, phase * deck.end / totals.time() / pi);
}

GridReview GridWatch::review(const Observation& now,
                             const std::vector<Components>& forecasts) const {
  const Deck& deck = simulation_.deck;
  const Plasma* plasma = deck.plasma();
  GridReview found{deck.grids(), std::vector<Strings>(deck.fields.size()), ""};
  const auto trips = [&](double ratio) {
    found.nearness = std::max(found.nearness, ratio);
    return ratio > 1;
  };
  for (Index f = 0; f < length(deck.fields); ++f) {
    const GridFit& fit = now.totals[f].fit;
    const bool given = deck.fields[f].has_domain;
    for (int axis = 0; axis < deck.axes(); ++axis) {
      Grid& grid = found.grids[f][axis];
      const auto note = [&](const char* cause) {
        found.causes[f].push_back(fmt::format("{} on axis {}", cause, axis + 1));
      };
      const double rough = plasma != nullptr ? fit.at_grid_scale[axis] : 0;
      const bool has_walls = plasma != nullptr && !plasma->species[f].openings.absorbs;
      const auto [below, above] = has_walls ? fit.at_wall[axis] : std::array{0.0, 0.0};
      // What the solver leaves in the tails must not count as the field.
      const double limit =
          given ? most_at_wall : std::max(widen_at, 3 * deck.solver.accuracy.truncation);
      const double wall = std::max(below, above);
      const bool at_wall = trips(wall / limit);
      // Roughness travels to the walls, and what a wall reflects is rough. The larger is the cause.
      const char* coarse = trips(rough / most_rough) && !(at_wall && wall > rough) ? "is rough"
                           : at_wall                                               ? nullptr
                           : trips(forecasts[f][axis] / most_grid_error) ? "would lose its shape"
                           : axis == 0 && trips(recurrence(now.totals[f], f))
                               ? "has a wave that would recur"
                               : nullptr;
      if (coarse != nullptr && (deck.adapt || !at_wall)) {
        grid.n *= 2;
        note(coarse);
      } else if (at_wall && !given) {
        const bool both = axis == 0 && plasma->space && plasma->space->has(Walls::reflecting);
        const Index more = divide_up<Index>(grid.n, 4);
        grid = grid.widened(both || below > limit ? more : 0, both || above > limit ? more : 0);
        note("nears a wall");
      } else if (at_wall && found.failure.empty()) {
        found.failure =
            worst_cell(now, f) +
            fmt::format(
                "at t = {:.6g} species {} has {:.2g} of its peak at the {} wall of axis {}, so "
                "[{:.6g}, {:.6g}] "
                "does not hold it: widen species.{}.domain",
                now.time(), quote(deck.fields[f].name), wall, below > above ? "lower" : "upper",
                axis + 1, grid.lo, grid.hi, f);
      }
    }
  }
  return found;
}

std::string GridWatch::worst_cell(const Observation& now, Index species) const {
  if (!simulation_.deck.cells.batch || simulation_.deck.cells.line) return "";
  double negated = -infinity;
  for (Index cell = simulation_.cells() - 1; cell >= 0; --cell) {
    const GridFit& own = now.samples[cell * simulation_.fields() + species].observed.fit;
    if (own.worst_wall() == now.totals[species].fit.worst_wall())
      negated = -static_cast<double>(simulation_.own.first + cell);
  }
  return fmt::format("cell {}: ", static_cast<Index>(-simulation_.session.world.most(negated)));
}

void GridWatch::check_cells(const Observation& now) const {
  const Deck& deck = simulation_.deck;
  double all_false = 0, all_heat = 0, most = 0;
  Index worst = 0;
  for (Index f = 0; f < length(deck.fields) && deck.cells.line; ++f) {
    if (deck.plasma()->species[f].fixed) continue;
    const auto& sum = now.totals[f].sum;
    const double own = simulation_.history.false_heat[f] + sum[FieldTotals::false_heat];
    all_false += own;
    all_heat += sum[FieldTotals::pressure];
    if (own <= most * sum[FieldTotals::pressure]) continue;
    most = own / sum[FieldTotals::pressure];
    worst = f;
  }
  if (!(most > most_false_heat)) return;
  const std::string told = fmt::format(
      "space.cells = {} is too few for the wave in species {}: neighbouring cells slip past each "
      "other, and by t = {:.6g} their mixing has made {:.0f}% or more of its heat. Raise it",
      deck.cells.count, quote(deck.fields[worst].name), now.time(), 100 * std::min(1.0, most));
  if (all_false > most_false_heat * all_heat) throw AgreedError(told, 1);
  if (now.time() == deck.end)
    simulation_.session.warn(told + " if that species' temperature matters");
}

}  // namespace kari::app
