#include "app/input/expression.hpp"
#include "app/input/model_decks.hpp"

#include <algorithm>

namespace kari::app {
namespace {

std::vector<SeparableTerm> read_terms(const Entry& list, int axes, bool with_time) {
  std::vector<SeparableTerm> terms;
  for (const Entry& entry : list.list(limit::terms)) {
    entry.table(with_time ? Strings{"amplitude", "shape", "time"} : Strings{"amplitude", "shape"});
    SeparableTerm& term = terms.emplace_back();
    term.amplitude = entry["amplitude"].number(any_number, 1);
    for (const Entry& shape : entry["shape"].per_axis(axes)) {
      term.space.push_back(read_profile(shape, "x", any_number, 1));
    }
    if (with_time) term.time = read_profile(entry["time"], "t", any_number, 1);
  }
  return terms;
}

Mixture read_gaussians(const Entry& list, int axes) {
  Mixture mixture;
  for (const Entry& entry : list.list(limit::terms)) {
    entry.table({"amplitude", "center", "sharpness"});
    Gaussian& gaussian = mixture.emplace_back();
    gaussian.amount = entry["amplitude"].number(any_number);
    for (int axis = 0; axis < axes; ++axis) {
      gaussian.center[axis] = entry["center"].components(axes)[axis].number(any_number);
      gaussian.shape[axis] = entry["sharpness"].per_axis(axes)[axis].number(not_negative);
    }
  }
  return mixture;
}

/// A factor along each of the wall's own axes.
std::vector<Profile> read_wall_data(const Entry& entry, int axes) {
  if (axes == 3 && entry.is<std::string>()) {
    entry.refuse("must be a number, or a list of two factors: one for each axis of the wall");
  }
  std::vector<Profile> factors;
  for (const Entry& factor :
       axes == 3 && entry.is<Node::List>() ? entry.pair() : std::vector{entry}) {
    factors.push_back(read_profile(factor, "x", any_number, {}));
  }
  factors.resize(axes - 1, {1});
  const auto is_zero = [](const Profile& factor) { return factor.is_zero(); };
  if (std::any_of(factors.begin(), factors.end(), is_zero)) factors.clear();
  return factors;
}

Wall read_wall(const Entry& entry, int axes) {
  entry.table({"value", "flux", "transfer", "time"});
  const Entry value = entry["value"], flux = entry["flux"], transfer = entry["transfer"];
  if (value.given() == flux.given()) entry.refuse("needs either a `value` or a `flux`");
  if (flux.given() && transfer.given()) transfer.refuse("goes with a `value`, not with a `flux`");
  Wall wall{transfer.given() ? transfer.number(not_negative)
            : flux.given()   ? 0
                             : infinity,
            read_wall_data(value.given() ? value : flux, axes),
            read_profile(entry["time"], "t", any_number, 1)};
  if (value.given() && wall.transfer == 0) wall.data = {};
  return wall;
}

void read_walls(const Entry& walls, PerAxis<HeatAxis>& axes) {
  Strings keys = {"x1_lo", "x1_hi", "x2_lo", "x2_hi", "x3_lo", "x3_hi"};
  keys.resize(2 * static_cast<std::size_t>(axes.size()));
  walls.table(keys);
  for (int k = 0; k < length(keys); ++k) {
    if (!walls[keys[k]].given()) continue;
    HeatAxis& axis = axes[k / 2];
    axis.walls[k % 2] = read_wall(walls[keys[k]], axes.size());
    if (axis.boundary != Boundary::periodic || walls[keys[k ^ 1]].given()) continue;
    walls[keys[k]].refuse(
        fmt::format("is alone on a periodic axis: add {}, or set heat.boundary", keys[k ^ 1]));
  }
}

Surface read_mixed(const Entry& entry, int axes) {
  if (axes == 3) entry.refuse("needs two axes");
  const auto [number, map] = read_coefficient(entry, -1, axes, any_number, {});
  if (map || number.is_zero()) return map;
  return {[value = number.constant](double, double) { return value; }, {}, entry.where(), true};
}

}  // namespace

void read_heat(const Entry& root, const Path& folder, Deck& deck) {
  for (const Entry& foreign : {root["species"], root["collisions"], root["forces"], root["space"],
                               root["grid"]["geometry"]}) {
    if (foreign.given()) foreign.refuse("belongs to model = \"lbfp\", not to \"heat\"");
  }
  if (root["units"].given() && read_units(root["units"])) {
    root["units"].refuse("belongs to model = \"lbfp\": heat works in any consistent units");
  }
  const Entry heat = root["heat"].table({"diffusivity", "mixed_diffusivity", "advection",
                                         "boundary", "walls", "domain", "gaussians", "terms",
                                         "sources", "exact", "file", "dataset", "cell"});
  HeatSpec spec;
  const int axes = deck.axes();
  spec.axes = PerAxis<HeatAxis>::filled(axes);
  const PerAxis<Grid> grids = read_domain(heat["domain"], deck.n);
  for (int axis = 0; axis < axes; ++axis) {
    HeatAxis& own = spec.axes[axis];
    own.grid = grids[axis];
    own.boundary =
        heat["boundary"].per_axis(axes)[axis].choice<Boundary>({{"periodic", Boundary::periodic},
                                                                {"dirichlet", Boundary::dirichlet},
                                                                {"neumann", Boundary::neumann}});
    std::tie(own.diffusivity, own.diffusivity_map) =
        read_coefficient(heat["diffusivity"].per_axis(axes)[axis], axis, axes, not_negative, {});
    std::tie(own.advection, own.advection_map) =
        read_coefficient(heat["advection"].per_axis(axes)[axis], axis, axes, any_number, 0);
  }
  if (heat["mixed_diffusivity"].given()) spec.mixed = read_mixed(heat["mixed_diffusivity"], axes);
  read_walls(heat["walls"], spec.axes);
  spec.terms = read_terms(heat["terms"], axes, false);
  spec.sources = read_terms(heat["sources"], axes, true);
  spec.exact = read_terms(heat["exact"], axes, true);
  deck.cells.base = {read_gaussians(heat["gaussians"], axes)};
  deck.fields = {{"u", read_field_file(heat, folder)}};
  deck.physics = std::move(spec);
}

}  // namespace kari::app
