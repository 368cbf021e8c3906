#include "app/simulation/resolution.hpp"

#include <cmath>
#include <set>

#include "kari/models/formulas/survey.hpp"

namespace kari::app {
namespace {

constexpr double tolerated_share = 0.1;

double magnitude(double value) { return std::abs(value); }

/// Equal intervals from `lo` on, each of which is sampled by the same rule.
struct Sampling {
  double lo;
  double hi;
  double width;
  std::vector<std::pair<double, double>> rule;  // a place within the interval, and its weight
};

/// The share of a profile's integral that sampling gets wrong, where it is too coarse to trust.
double missed_share(const Profile& profile, const Sampling& sampling) try {
  const auto& [lo, hi, width, rule] = sampling;
  const Survey survey = Survey::of(profile, lo, hi);
  if (!survey.complete()) return infinity;
  std::set<double> suspects;
  for (const Survey::Piece& piece : survey.pieces()) {
    if (piece.width() < 2 * width) {
      suspects.insert(std::floor((piece.lo - lo) / width));
      suspects.insert(std::floor(((piece.lo + piece.hi) / 2 - lo) / width));
    }
    if (piece.width() < 2 * width || piece.jumps)
      suspects.insert(std::floor((piece.hi - lo) / width));
  }
  double missed = 0;
  for (const double number : suspects) {
    const double a = lo + number * width, b = std::min(hi, a + width);
    if (b - a < 1e-9 * width) continue;
    missed += survey.integral(a, b, magnitude);
    for (const auto& [place, weight] : rule) {
      missed -= (b - a) * weight * std::abs(profile(a + place * (b - a)));
    }
  }
  const double whole = missed == 0 ? 0 : survey.integral(lo, hi, magnitude);
  return whole > 0 ? std::abs(missed) / whole : 0;
} catch (const InputError&) {
  return 0;  // the run itself refuses a formula where it needs one
}

class Doubts {
 public:
  explicit Doubts(const Deck& deck) : deck_(deck) {}

  void of_diffusivity(const HeatAxis& axis) {
    if (Survey::of(axis.diffusivity, axis.grid.lo, axis.grid.hi).complete()) return;
    found.push_back(axis.diffusivity.name + " varies too fast to average between two grid points");
  }

  void in_space(const Profile& profile, const Grid& grid, const char* mend = "raise grid.n") {
    if (!profile.function) return;
    note(profile.name, missed_share(profile, {grid.lo, grid.hi, grid.spacing(), {{0.5, 1}}}),
         "the grid", mend);
  }

  void in_time(const Profile& profile) {
    if (!profile.function || deck_.control.dt == 0 || deck_.end == 0) return;
    if (deck_.control.tolerance > 0) {
      if (Survey::of(profile, 0, deck_.end).complete()) return;
      found.push_back(profile.name + " varies too fast to follow: steps may pass over some of it");
      return;
    }
    const Tableau tableau = make_tableau(deck_.scheme);
    Sampling steps{0, deck_.end, deck_.control.dt, {}};
    for (int k = 0; k < tableau.stages; ++k) {
      steps.rule.emplace_back(tableau.node(k), tableau.a[tableau.last()][k]);
    }
    note(profile.name, missed_share(profile, steps), "the time step",
         "lower time.dt, or set time.tolerance");
  }

  void of_gaussians(double share) { note("heat.gaussians", share, "the grid", "raise grid.n"); }

  Strings found;

 private:
  void note(const std::string& name, double share, const char* sampler, const char* mend) {
    if (share <= tolerated_share) return;
    found.push_back(fmt::format(
        "{} varies faster than {} resolves{}: {}", name, sampler,
        share < infinity ? fmt::format(", so its total is off by {:.0f}%", 100 * share) : "",
        mend));
  }

  const Deck& deck_;
};

/// The share of a Gaussian's integral that its values at the centres get wrong.
double missed_share(const Gaussian& gaussian, const PerAxis<Grid>& grids) {
  double ratio = 1;
  for (int axis = 0; axis < grids.size(); ++axis) {
    const Grid& grid = grids[axis];
    const double sharpness = gaussian.shape[axis] * square(grid.spacing()),
                 place = (gaussian.center[axis] - grid.center(0)) / grid.spacing();
    if (gaussian.amount == 0 || gaussian.center[axis] < grid.lo || gaussian.center[axis] > grid.hi)
      return 0;
    if (sharpness < 1) continue;
    double sum = 0;
    for (int i = -6; i <= 6; ++i)
      sum += std::exp(-sharpness * square(i + std::round(place) - place));
    ratio *= sum * std::sqrt(sharpness / pi);
  }
  return std::abs(ratio - 1);
}

double missed_by_gaussians(const Deck& deck, const World& world) {
  const PerAxis<Grid> grids = std::get<HeatSpec>(deck.physics).grids();
  const Range cells = world.share(deck.cells.varied() ? deck.cells.count : 1);
  std::vector<double> most = {0};
  for (Index cell = cells.first; cell < cells.last; ++cell) {
    const CellState state = deck.cells.state(cell);
    for (const Gaussian& gaussian : state[0])
      most[0] = std::max(most[0], missed_share(gaussian, grids));
  }
  world.maximize(most);
  return most[0];
}

void doubt_formulas(const HeatSpec& heat, Doubts& doubts) {
  for (int index = 0; index < heat.axes.size(); ++index) {
    const HeatAxis& axis = heat.axes[index];
    doubts.of_diffusivity(axis);
    for (const auto* terms : {&heat.terms, &heat.sources}) {
      for (const SeparableTerm& term : *terms) doubts.in_space(term.space[index], axis.grid);
    }
    for (const std::optional<Wall>& wall : axis.walls) {
      if (!wall) continue;
      for (int k = 0; k < length(wall->data); ++k) {
        doubts.in_space(wall->data[k], heat.axes[k < index ? k : k + 1].grid);
      }
      doubts.in_time(wall->time);
    }
  }
  for (const SeparableTerm& source : heat.sources) doubts.in_time(source.time);
}

}  // namespace

void warn_of_unresolved(const Deck& deck, Session& session) {
  Doubts doubts(deck);
  if (const auto* heat = std::get_if<HeatSpec>(&deck.physics)) {
    doubt_formulas(*heat, doubts);
    doubts.of_gaussians(missed_by_gaussians(deck, session.world));
  }
  for (int axis = 0; deck.plasma() != nullptr && axis < deck.axes(); ++axis)
    doubts.in_time(deck.plasma()->electric_in_time[axis]);
  for (const Profile& profile : deck.cells.profiles())
    doubts.in_space(profile, *deck.cells.line, "raise space.cells");
  for (const std::string& doubt : doubts.found) session.warn(doubt);
}

}  // namespace kari::app
