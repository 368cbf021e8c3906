#include "kari/models/collisions/lenard_bernstein.hpp"

#include "kari/step/kept_on_host.hpp"

namespace kari::detail {
namespace {

template <class View, class... Sizes>
View uninitialized(const char* label, Sizes... sizes) {
  return View(Kokkos::view_alloc(std::string(label), Kokkos::WithoutInitializing), sizes...);
}

/// In flux form, as ChangCooper writes their sums. They depend on n and the geometry alone.
Matrix collision_pieces(const Grid& grid, int count) {
  constexpr int step = Operator::column_count;
  const Matrix radial = grid.radial ? radial_geometry(grid) : Matrix();
  Matrix all(grid.n, Index{step} * count);
  for (Index i = 0; i + 1 < grid.n; ++i) {
    const double xi = 2 * static_cast<double>(i + 1) / static_cast<double>(grid.n) - 1;
    const double scale = grid.radial ? radial(i, face_scale) : 1;
    CollisionPieces::each_at(xi, count, [&](int k, double diffusion, double drift) {
      const Index first = Index{step} * k;
      all(i, first + Operator::diffusion) = scale * diffusion;
      all(i, first + Operator::drift) = scale * drift;
      if (!grid.radial) return;
      all(i, first + Operator::gain) += (diffusion - drift) * radial(i, gain_from_above);
      all(i + 1, first + Operator::gain) = diffusion * radial(i + 1, gain_from_below);
    });
  }
  return all;
}

}  // namespace

LenardBernstein::LenardBernstein(const Device& device, const Layout& layout, const Tableau& tableau,
                                 const Plasma& plasma, bool conserve, Index first_cell)
    : PlasmaModel(device, layout, tableau, plasma, conserve, first_cell) {
  const int species = layout.species(), slots = layout.cell_slots * species;
  if (plasma_.forces.turns() || table().supply.products > 0) set_products(device);
  if (layout.pieces > 0) set_pieces(device, layout);
  views_.plasma = table();
  views_.radial = radial_;
  views_.fluids = uninitialized<Array<Fluid***>>(
      "kari::collisions::fluids", species, MomentMemory::fluid_columns(species, layout.axes()),
      layout.cell_slots);
  views_.arena =
      allocate_panels("kari::collisions::arena", MomentMemory::arena_size(species, layout.axes()),
                      1, layout.cell_slots);
  views_.collisions = uninitialized<Array<Collision****>>(
      "kari::collisions::partners", tableau.stages, species, layout.axes(), slots);
  views_.expected = uninitialized<Array<MomentValues*>>("kari::collisions::expected", slots);
  views_.sync(device.exec);
  collisions = {views_.on_device(), plasma_.forces.any(), plasma_.is_open(),
                table().supply.is_uneven(), plasma_.has_prescriptions()};
}

void LenardBernstein::set_pieces(const Device& device, const Layout& layout) {
  equation.pieces = layout.pieces;
  const auto all_rows = [&](int axis, Index n) {
    return std::all_of(layout.rows.begin(), layout.rows.end(),
                       [&](const PerAxis<Index>& rows) { return rows[axis] == n; });
  };
  for (int axis = 0; axis < layout.axes(); ++axis) {
    const Index n = layout.rows[0][axis];
    AxisEquation& own = equation.axes[axis];
    own.general = CollisionPieces::drifts;
    if (axis > 0 && !plasma_.axisymmetric && all_rows(0, n) && all_rows(axis, n)) {
      own.pieces = equation.axes[0].pieces;
      continue;
    }
    std::vector<Matrix> pieces(all_rows(axis, n) ? 1 : layout.species());
    for (Index s = 0; s < length(pieces); ++s)
      pieces[s] = collision_pieces(plasma_.species[s].grids[axis], layout.pieces);
    own.pieces = upload_pieces(device, pieces, own.general);
  }
}

void LenardBernstein::set_products(const Device& device) {
  std::vector<Product> products;
  for (int i = 0; i < plasma_.axes(); ++i) {
    for (int j = 0; j < plasma_.axes(); ++j) {
      if (plasma_.forces.turn(i, j) == 0) continue;
      Product& product = products.emplace_back();
      product.factors[i] = ForceOperators::push(equation.axes[i].table);
      product.factors[j] = ForceOperators::velocity(equation.axes[j].table);
      product.weight = plasma_.forces.turn(i, j);
    }
  }
  for (int t = 0; t < table().supply.products; ++t) {
    Product& product = products.emplace_back(Product{{}, -1, 0});
    for (int axis = 0; axis < max_axes; ++axis) {
      product.factors[axis] =
          axis < plasma_.axes()
              ? AssembleLosses::factor_of(equation.axes[axis].table, table().supply.products, t)
              : Product::none;
    }
  }
  products_.emplace(device.exec, "kari::collisions::products", length(products));
  std::copy(products.begin(), products.end(), products_->write());
  products_->sync_device();
  equation.products = products_->view();
}

std::string LenardBernstein::describe(int failure) const {
  if (CollisionFailure{failure} == CollisionFailure::drift_outside) {
    return "collisions or forces carry the species' drift out of its domain: widen the domain";
  }
  return "the moment equations have no stage with positive densities and temperatures at this time "
         "step: "
         "take a smaller one, use error control, or use backward Euler";
}

std::unique_ptr<PlasmaModel> make_lenard_bernstein(const Device& device, const Layout& layout,
                                                   const Tableau& tableau, const Plasma& plasma,
                                                   bool conserve) {
  auto model = std::make_unique<EitherForm<CollisionPhysics, LenardBernstein>>(
      device, layout, tableau, plasma, conserve);
  model->physics = model->collisions;
  return model;
}

}  // namespace kari::detail
