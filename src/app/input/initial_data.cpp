#include "app/input/initial_data.hpp"

#include <algorithm>

#include "app/input/field_file.hpp"
#include "app/machine/system.hpp"
#include "kari/host/cross.hpp"

namespace kari::app {
namespace {

constexpr double most_sampled_whole = 512 * 512;        // points
constexpr double most_of_three_axes = 128 * 128 * 128;  // likewise, on a line or if it must be
constexpr double most_missed = 1e-4;                    // of an outline's integral

/// A formula on a grid: its values at the points, or along an axis that does not resolve it, its
/// means over the intervals.
class Sampler {
 public:
  Sampler(const FieldFormula& formula, const PerAxis<Grid>& grids)
      : formula_(formula), grids_(grids) {
    for (int axis = 0; axis < grids.size(); ++axis) {
      const Grid& grid = grids[axis];
      const Profile& outline = formula.outlines[axis];
      const bool averages = averages_[axis] = !points_suffice(outline, grid, most_missed);
      const Quadrature rule(Survey::of(outline, grid.lo, grid.hi));
      for (Index i = 0; i < grid.n && averages; ++i) {
        auto& nodes = nodes_[axis].emplace_back(rule.nodes(grid.face(i - 1), grid.face(i)));
        for (auto& [x, weight] : nodes)
          weight *= (grid.radial ? x / grid.center(i) : 1) / grid.spacing();
      }
    }
  }

  double operator()(const Indices& at) const { return mean(at, {}, 0); }

  Tensor all() const {
    const PerAxis<Index> n = rows_of(grids_);
    Tensor values(n);
    for (Index e = 0; e < values.size(); ++e)
      values.data()[e] = (*this)({e % n[0], e / n[0] % n[1], e / n[0] / n[1]});
    return values;
  }

  /// The rows where a narrow feature may lie: at the formula's landmarks, and at the sharpest bends
  /// of its outlines.
  PerAxis<std::vector<Index>> hints() const {
    return per_axis(grids_.size(), [&](int axis) {
      const Grid& grid = grids_[axis];
      const Matrix outline = sample(grid, formula_.outlines[axis]);
      const auto bend = [&](Index i) {
        return 2 * outline(i, 0) - outline(i - 1, 0) - outline(i + 1, 0);
      };
      std::vector<std::pair<double, Index>> peaks;
      for (Index i = 2; i + 2 < grid.n; ++i) {
        const double own = std::abs(bend(i));
        if (own > std::abs(bend(i - 1)) && own >= std::abs(bend(i + 1)))
          peaks.emplace_back(-own, i);
      }
      std::sort(peaks.begin(), peaks.end());
      std::vector<Index> rows = rows_near(grid, formula_.outlines[axis].landmarks);
      // A lattice of three axes costs the cube of these.
      const Index most = grids_.size() == 2 ? 400 : 24;
      rows.resize(std::min(length(rows), most));
      for (Index k = 0; k < std::min(length(peaks), most); ++k) rows.push_back(peaks[k].second);
      return rows;
    });
  }

  /// The midpoint rule overstates ∫ v g dv by h² g(0) / 24 - 7 h⁴ g″(0) / 1920.
  void mend_radial_sum(Factors& field) const {
    if (!grids_[1].radial || averages_[1]) return;
    Factors summed = field;
    for (int axis = 0; axis < field.axes(); axis += 2) {
      const Matrix ones(std::vector(grids_[axis].n, 1.0));
      summed.vectors[axis] = transpose_times(ones, field.vectors[axis]);
    }
    const Tensor g = summed.dense();
    double sum = 0;
    for (Index i = 0; i < g.cols(); ++i) sum += (static_cast<double>(i) + 0.5) * g(0, i);
    const double rise = g(0, 1) - g(0, 0), excess = (g(0, 0) - rise / 8) / 24 - 7 * rise / 1920;
    if (sum > 0 && std::abs(excess) > harmless_radial_excess * sum) field.scale(1 - excess / sum);
  }

 private:
  /// Over the axes from this one on.
  double mean(const Indices& at, Components point, int axis) const {
    for (; axis < grids_.size() && !averages_[axis]; ++axis)
      point[axis] = grids_[axis].center(at[axis]);
    if (axis == grids_.size()) return formula_.function(point);
    double sum = 0;
    for (const auto& [x, weight] : nodes_[axis][at[axis]]) {
      point[axis] = x;
      sum += weight * mean(at, point, axis + 1);
    }
    return sum;
  }

  const FieldFormula& formula_;
  PerAxis<Grid> grids_;
  std::array<bool, max_axes> averages_ = {};
  std::array<std::vector<std::vector<Quadrature::Node>>, max_axes> nodes_;  // by row
};

double count_points(const PerAxis<Index>& sizes) {
  double count = 1;
  for (const Index n : sizes) count *= static_cast<double>(n);
  return count;
}

[[noreturn]] void refuse_rank() {
  throw InputError(
      "it has no form of rank 64 or less within solver.truncation: smooth it, or raise that");
}

Factors sample_velocities(const Sampler& sampler, const PerAxis<Index>& sizes,
                          const SolverSettings& solver) {
  const double count = count_points(sizes), truncation = solver.accuracy.truncation;
  if (count > most_sampled_whole) {
    const auto factors =
        cross_approximation(sizes, std::cref(sampler), truncation,
                            std::min<Index>(solver.max_basis, 64), sampler.hints());
    if (factors) return compress(*factors, truncation);
    if (sizes.size() == 3 && count > most_of_three_axes) refuse_rank();
  }
  if (const double bytes = 4 * count * sizeof(double); bytes > available_bytes()) {
    throw InputError(fmt::format("sampling it on all of grid.n needs {:.3g} GB, more than is free",
                                 1e-9 * bytes));
  }
  return compress_data(sampler.all(), "it", solver);
}

/// Over the velocities and the cells of a line. A wave along x may lie far below solver.truncation,
/// so this keeps all that it can.
Factors sample_on_line(const Sampler& sampler, const PerAxis<Index>& sizes,
                       const SolverSettings& solver) {
  const Index most = std::min<Index>(solver.max_basis, 64);
  std::optional<Tensor> all;
  if (count_points(sizes) <= most_of_three_axes) all = sampler.all();
  for (const double tolerance : {1e-13, std::max(1e-13, solver.accuracy.truncation)}) {
    const std::optional<Factors> found =
        all ? compress(*all, tolerance)
            : cross_approximation(sizes, std::cref(sampler), tolerance, most, sampler.hints());
    if (found && std::min(found->rank(0), found->rank(1)) <= most) return *found;
  }
  refuse_rank();
}

Factors sample_formula(const FieldFormula& formula, PerAxis<Grid> grids, const Deck& deck,
                       bool is_distribution = true) {
  if (deck.cells.line) grids.push_back(*deck.cells.line);
  const Sampler sampler(formula, grids);
  Factors field =
      (deck.cells.line ? sample_on_line : sample_velocities)(sampler, rows_of(grids), deck.solver);
  if (is_distribution) sampler.mend_radial_sum(field);
  return field;
}

/// Gives the cells the Maxwellians that stand for a species' data.
void describe_species(PlasmaSpecies& species, double density, Index index, Cells& cells) {
  std::vector<Gaussian> gaussians = equivalent_maxwellians(species);
  double mean = 0;
  for (const Gaussian& gaussian : gaussians)
    mean += gaussian.amount / static_cast<double>(gaussians.size());
  species.data_density = mean;
  if (density > 0 && cells.line) {
    species.data->scale(density / mean);
    gaussians = equivalent_maxwellians(species);
  } else if (density > 0) {
    gaussians[0].amount = density;
  }
  cells.base[index] = {gaussians[0]};
  if (cells.line) cells.tabulate(index, std::move(gaussians));
}

}  // namespace

void sample_openings(Deck& deck) {
  for (Index f = 0; f < length(deck.fields) && deck.is_open(); ++f) {
    PlasmaSpecies& species = std::get<Plasma>(deck.physics).species[f];
    const auto sample = [&](const std::optional<FieldFormula>& formula,
                            std::optional<Factors>& to) {
      if (formula)
        at_key(formula->where, [&] { to = sample_formula(*formula, species.grids, deck, false); });
    };
    for (Index j = 0; j < length(species.openings.sources); ++j)
      sample(deck.fields[f].sources[j], species.openings.sources[j].formula);
    if (species.openings.loss) sample(deck.fields[f].loss, species.openings.loss->formula);
  }
}

void sample_initial_data(Deck& deck) {
  for (Index f = 0; f < length(deck.fields); ++f) {
    const DeckField& field = deck.fields[f];
    if (!field.file && !field.formula) continue;
    at_key(field.file ? field.file->where : field.formula->where, [&] {
      Factors data = field.file
                         ? on_own_grids(deck.physics, f, field.loaded->factors, field.loaded->grids)
                         : sample_formula(*field.formula, grids_of(deck.physics, f), deck);
      if (auto* heat = std::get_if<HeatSpec>(&deck.physics)) {
        heat->data = std::move(data);
        return deck.cells.base[f].clear();
      }
      PlasmaSpecies& species = std::get<Plasma>(deck.physics).species[f];
      species.data = std::move(data);
      describe_species(species, field.density, f, deck.cells);
    });
  }
}

Grid grid_for_formula(const Profile& outline, Grid grid) {
  if (points_suffice(outline, grid, most_missed)) return grid;
  std::array<double, 3> sums = {};
  for (const auto& [x, weight] :
       Quadrature(Survey::of(outline, grid.lo, grid.hi)).nodes(grid.lo, grid.hi)) {
    const double amount = weight * outline(x);
    sums = {sums[0] + amount, sums[1] + amount * x, sums[2] + amount * x * x};
  }
  // Means over the intervals add h² / 12 to the variance, and this keeps that under 0.25%.
  const double variance = sums[2] / sums[0] - (grid.radial ? 0 : square(sums[1] / sums[0]));
  while (36 * square(grid.spacing()) > variance && variance > 0 &&
         !points_suffice(outline, grid, most_missed))
    grid.n *= 2;
  return grid;
}

}  // namespace kari::app
