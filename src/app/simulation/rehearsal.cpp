#include "app/simulation/rehearsal.hpp"

#include <algorithm>

#include "app/simulation/basis_form.hpp"
#include "kari/base/table_sizes.hpp"

namespace kari::app {
namespace {

constexpr Index coarse_rows = 512, most_steps = 200, most_columns = 56;
/// Of a coarse field's norm, at the scale of its grid. A rougher one does not interpolate well.
constexpr double most_roughness = 1e-4;

bool pays(const Deck& deck, const Layout& layout) {
  if (layout.pieces == 0 || layout.cells == 0 || deck.cells.batch || deck.end == 0) return false;
  for (const PerAxis<Index>& rows : layout.rows) {
    if (std::min(rows[0], rows[1]) < TableSizes::least_refinement * coarse_rows) return false;
  }
  // Data and sources are of their own grid.
  if (const Plasma* plasma = deck.plasma()) {
    return std::none_of(plasma->species.begin(), plasma->species.end(),
                        [](const PlasmaSpecies& own) { return own.data.has_value(); });
  }
  const auto& heat = std::get<HeatSpec>(deck.physics);
  return !heat.data && !heat.is_fed();
}

Deck coarsened(Deck deck) {
  Grids grids = deck.grids();
  for (PerAxis<Grid>& own : grids) {
    for (Grid& grid : own) grid.n = coarse_rows;
  }
  set_grids(deck.physics, grids);
  deck.basis = BasisForm::kept;
  deck.solver.compacts = false;
  // The fine run's probes are others, and should not find it just short.
  deck.solver.accuracy.tolerance *= 0.3;
  return deck;
}

/// Returns whether its grid resolves the fields.
bool rehearse(Solver& solver, const Deck& deck) {
  bool resolved = true;
  Index columns = 0;
  const auto observe = [&](bool with_fit) {
    solver.observe(with_fit, [&](Index field, const Observables& seen, Index /*rank*/) {
      // The root of the radius, which a radial axis is stored times, is rough on any grid.
      for (int axis = 0; axis < (solver.grids(0)[1].radial ? 1 : 2); ++axis)
        resolved &= seen.fit.at_grid_scale[axis] <= most_roughness;
      columns = std::max(columns, solver.report(field).basis);
    });
  };
  solver.set(0, deck.cells.state(0));
  solver.start();
  observe(true);
  while (resolved && solver.clock(0).time < deck.end && solver.clock(0).steps < most_steps &&
         columns < most_columns) {
    solver.advance(deck.end, [](const auto& work) { work(); });
    observe(solver.clock(0).steps == 1);
  }
  observe(true);
  return resolved;
}

}  // namespace

void seed_from_rehearsal(Solver& solver, const Deck& deck, const Layout& layout) {
  if (!pays(deck, layout)) return;
  const Deck coarse = coarsened(deck);
  std::unique_ptr<Solver> rehearsal;
  try {
    Layout own =
        plan_layout({layout.kernels.shape}, Method::adaptive, 1,
                    std::vector(layout.rows.size(), PerAxis<Index>(coarse_rows, coarse_rows)));
    own.pieces = pieces_for(coarse);
    rehearsal =
        Solver::make(coarse.physics, own,
                     {coarse.scheme, coarse.control, coarse.solver, coarse.conserve, coarse.end});
    if (!rehearse(*rehearsal, coarse)) return;
  } catch (const InputError&) {
    return;  // the deck needs its fine grid
  } catch (const StepFailure&) {
    return;
  }
  solver.seed(*rehearsal);
}

}  // namespace kari::app
