#include "app/input/expression.hpp"
#include "app/input/model_decks.hpp"

namespace kari::app {
namespace {

std::vector<SeparableTerm> read_terms(const Entry& list, bool with_time) {
  std::vector<SeparableTerm> terms;
  for (const Entry& entry : list.list(limit::terms)) {
    entry.table(with_time ? Strings{"amplitude", "shape", "time"} : Strings{"amplitude", "shape"});
    SeparableTerm& term = terms.emplace_back();
    term.amplitude = entry["amplitude"].number(any_number, 1);
    const auto shape = entry["shape"].per_axis();
    for (int axis = 0; axis < 2; ++axis)
      term.space[axis] = read_profile(shape[axis], "x", any_number, 1);
    if (with_time) term.time = read_profile(entry["time"], "t", any_number, 1);
  }
  return terms;
}

Mixture read_gaussians(const Entry& list) {
  Mixture mixture;
  for (const Entry& entry : list.list(limit::terms)) {
    entry.table({"amplitude", "center", "sharpness"});
    Bell& bell = mixture.emplace_back();
    bell.amount = entry["amplitude"].number(any_number);
    for (int axis = 0; axis < 2; ++axis) {
      bell.center[axis] = entry["center"].pair()[axis].number(any_number);
      bell.shape[axis] = entry["sharpness"].per_axis()[axis].number(not_negative);
    }
  }
  return mixture;
}

Wall read_wall(const Entry& entry) {
  entry.table({"value", "flux", "transfer", "time"});
  const Entry value = entry["value"], flux = entry["flux"], transfer = entry["transfer"];
  if (value.given() == flux.given()) entry.refuse("needs either a `value` or a `flux`");
  if (flux.given() && transfer.given()) transfer.refuse("goes with a `value`, not with a `flux`");
  Wall wall{transfer.given() ? transfer.number(not_negative)
            : flux.given()   ? 0
                             : infinity,
            read_profile(value.given() ? value : flux, "x", any_number, {}),
            read_profile(entry["time"], "t", any_number, 1)};
  if (value.given() && wall.transfer == 0) wall.data = {};
  return wall;
}

void read_walls(const Entry& walls, PerAxis<HeatAxis>& axes) {
  const Strings keys = {"x1_lo", "x1_hi", "x2_lo", "x2_hi"};
  walls.table(keys);
  for (int k = 0; k < length(keys); ++k) {
    if (!walls[keys[k]].given()) continue;
    HeatAxis& axis = axes[k / 2];
    axis.walls[k % 2] = read_wall(walls[keys[k]]);
    if (axis.boundary != Boundary::periodic || walls[keys[k ^ 1]].given()) continue;
    walls[keys[k]].refuse(
        fmt::format("is alone on a periodic axis: add {}, or set heat.boundary", keys[k ^ 1]));
  }
}

}  // namespace

void read_heat(const Entry& root, const Path& folder, Deck& deck) {
  for (const Entry& foreign : {root["species"], root["collisions"], root["grid"]["geometry"]}) {
    if (foreign.given()) foreign.refuse("belongs to model = \"lbfp\", not to \"heat\"");
  }
  if (root["units"].given() && read_units(root["units"])) {
    root["units"].refuse("belongs to model = \"lbfp\": heat works in any consistent units");
  }
  const Entry heat =
      root["heat"].table({"diffusivity", "advection", "boundary", "walls", "domain", "gaussians",
                          "terms", "sources", "exact", "file", "dataset", "cell"});
  HeatSpec spec;
  const PerAxis<Grid> grids = read_domain(heat["domain"], deck.n);
  for (int axis = 0; axis < 2; ++axis) {
    spec.axes[axis] = {
        grids[axis],
        heat["boundary"].per_axis()[axis].choice<Boundary>({{"periodic", Boundary::periodic},
                                                            {"dirichlet", Boundary::dirichlet},
                                                            {"neumann", Boundary::neumann}}),
        read_profile(heat["diffusivity"].per_axis()[axis], "x", not_negative, {}),
        read_profile(heat["advection"].per_axis()[axis], "x", any_number, 0)};
  }
  read_walls(heat["walls"], spec.axes);
  spec.terms = read_terms(heat["terms"], false);
  spec.sources = read_terms(heat["sources"], true);
  spec.exact = read_terms(heat["exact"], true);
  deck.cells.base = {read_gaussians(heat["gaussians"])};
  deck.fields = {{"u", read_field_file(heat, folder)}};
  deck.physics = std::move(spec);
}

}  // namespace kari::app
