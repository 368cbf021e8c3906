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

}  // namespace

void read_heat(const Entry& root, const Path& folder, Deck& deck) {
  for (const Entry& foreign : {root["species"], root["collisions"], root["grid"]["geometry"]}) {
    if (foreign.given()) foreign.refuse("belongs to model = \"lbfp\", not to \"heat\"");
  }
  const Entry heat =
      root["heat"].table({"diffusivity", "advection", "boundary", "domain", "gaussians", "terms",
                          "sources", "exact", "file", "dataset", "cell"});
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
  spec.terms = read_terms(heat["terms"], false);
  spec.sources = read_terms(heat["sources"], true);
  spec.exact = read_terms(heat["exact"], true);
  deck.cells.base = {read_gaussians(heat["gaussians"])};
  deck.fields = {{"u", read_field_file(heat, folder)}};
  deck.physics = std::move(spec);
}

}  // namespace kari::app
