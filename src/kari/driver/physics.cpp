#include "kari/driver/physics.hpp"

namespace kari::detail {

PerAxis<Grid> grids_of(const Physics& physics, Index species) {
  const auto* plasma = std::get_if<Plasma>(&physics);
  return plasma != nullptr ? plasma->species[species].grids : std::get<HeatSpec>(physics).grids();
}

void set_grids(Physics& physics, const Grids& grids) {
  if (auto* heat = std::get_if<HeatSpec>(&physics)) {
    for (int axis = 0; axis < heat->axes.size(); ++axis) heat->axes[axis].grid = grids[0][axis];
    return;
  }
  for (Index s = 0; s < length(grids); ++s) std::get<Plasma>(physics).species[s].grids = grids[s];
}

PerAxis<Ends> ends_of(const Physics& physics) {
  const auto* heat = std::get_if<HeatSpec>(&physics);
  return per_axis(grids_of(physics, 0).size(), [&](int axis) {
    const auto end = [&](int side) {
      if (heat == nullptr) return End::mirror;
      const HeatAxis& own = heat->axes[axis];
      return own.periodic()               ? End::periodic
             : own.wall(side).insulated() ? End::mirror
                                          : End::turned;
    };
    return Ends{end(0), end(1)};
  });
}

Factors on_own_grids(const Physics& physics, Index species, const Factors& field,
                     const PerAxis<Grid>& from) {
  const PerAxis<Grid> to = grids_of(physics, species);
  if (from == to) return field;
  return regridded(field, from, to, ends_of(physics),
                   std::holds_alternative<Plasma>(physics) ? 3 : 1);
}

}  // namespace kari::detail
