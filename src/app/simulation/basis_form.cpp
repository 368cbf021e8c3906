#include "app/simulation/basis_form.hpp"

#include <algorithm>

#include "kari/base/table_sizes.hpp"

namespace kari::app {
namespace {

/// The shortest axes, on average, from which a kept basis is the faster.
constexpr Index heat_rows = 256, flow_rows = 1000, plasma_rows = 8000;
/// Its first step costs more.
constexpr double fewest_steps = 8;

/// A kept basis takes a few columns at a time, which is slow for data of more terms.
constexpr Index most_terms = 16;

Index rows_in_use(const Deck& deck) {
  Index sum = 0, count = 0;
  for (const PerAxis<Grid>& grids : deck.grids()) {
    for (const Grid& grid : grids) sum += grid.n;
    count += grids.size();
  }
  return sum / count;
}

/// Chang-Cooper's diffusion is w / (1 - exp(-w)) in the Péclet number w, which has its poles at
/// ±2πi. That bounds the error of a polynomial. Returns zero if the pieces are too few to reach a
/// tenth of the tolerance, or the samples of the correction's modes would not resolve them.
int collision_pieces(const Plasma& plasma, double tolerance) {
  // No pair's temperature falls below that of the coldest species.
  double coldest = infinity, peclet = 0;
  for (const PlasmaSpecies& own : plasma.species)
    coldest = std::min(coldest, own.mass * square(own.narrowest));
  for (const PlasmaSpecies& own : plasma.species) {
    for (const Grid& grid : own.grids) {
      const double span = grid.hi - grid.lo;
      if (span > own.narrowest * TableSizes::most_samples) return 0;
      peclet = std::max(peclet, span / 2 * grid.spacing() * own.mass / coldest);
    }
  }
  for (int degree = 2; degree + 3 <= TableSizes::most_pieces; degree += 2) {
    const double error = 8 * (degree + 2) * std::pow(peclet / (4 * pi), degree + 2);
    if (error <= 0.1 * tolerance) return degree + 3;
  }
  return 0;
}

/// Whether heat crosses much of the domain in one step. The probes leave out the damping by the
/// other axis, so they would then ask for many more columns than the step needs.
bool has_long_steps(const HeatSpec& heat, double dt) {
  return std::any_of(heat.axes.begin(), heat.axes.end(), [&](const HeatAxis& axis) {
    const Grid few{32, axis.grid.lo, axis.grid.hi};
    return dt * max_abs(sample(few, axis.diffusivity)) > 0.1 * square(few.hi - few.lo);
  });
}

bool pays(const Deck& deck) {
  const Index rows = rows_in_use(deck);
  const SolverSettings& solver = deck.solver;
  // The limits that suit the other form may stop this one, and rounding grows with N.
  if (solver.max_basis < SolverSettings().max_basis ||
      solver.max_iterations < SolverSettings().max_iterations ||
      solver.accuracy.tolerance < 1e-15 * static_cast<double>(rows))
    return false;
  if (deck.end < fewest_steps * deck.control.dt) return false;
  const auto is_wide = [](const std::optional<Factors>& data) {
    return data && data->rank() > most_terms;
  };
  if (const Plasma* plasma = deck.plasma()) {
    return rows >= plasma_rows &&
           std::none_of(plasma->species.begin(), plasma->species.end(),
                        [&](const PlasmaSpecies& own) { return is_wide(own.data); });
  }
  const auto& heat = std::get<HeatSpec>(deck.physics);
  const bool flows = heat.axes[0].has_flow() || heat.axes[1].has_flow();
  return !has_long_steps(heat, deck.control.dt) && rows >= (flows ? flow_rows : heat_rows) &&
         !is_wide(heat.data) && length(heat.terms) + length(heat.sources) <= most_terms;
}

}  // namespace

int pieces_for(const Deck& deck) {
  if (deck.basis == BasisForm::rebuilt || !deck.can_keep_basis()) return 0;
  if (deck.basis == BasisForm::automatic && !pays(deck)) return 0;
  if (deck.plasma() == nullptr) return 1;
  if (!deck.has_grids) return 0;  // the species' widths come with them
  const int pieces = collision_pieces(*deck.plasma(), deck.solver.accuracy.tolerance);
  if (pieces > 0 || deck.basis == BasisForm::automatic) return pieces;
  throw InputError(
      "solver.basis cannot be \"kept\" here: a species is too narrow for its domain or its "
      "spacing. "
      "Raise grid.n, or narrow the domain");
}

}  // namespace kari::app
