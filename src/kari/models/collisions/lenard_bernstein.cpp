#include "kari/models/collisions/lenard_bernstein.hpp"

namespace kari::detail {
namespace {

template <class View, class... Sizes>
View uninitialized(const char* label, Sizes... sizes) {
  return View(Kokkos::view_alloc(std::string(label), Kokkos::WithoutInitializing), sizes...);
}

}  // namespace

LenardBernstein::LenardBernstein(const Device& device, const Layout& layout, const Tableau& tableau,
                                 const Plasma& plasma, bool conserve)
    : PlasmaModel(device, layout, tableau, plasma,
                  ForceOperators::table_for(tableau.stages, plasma.forces.turns()), conserve) {
  const int species = layout.species(), slots = layout.cell_slots * species;
  if (plasma_.forces.turns()) set_products(device);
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
  views_.sync(device.exec);
  collisions = {{}, views_.on_device(), plasma_.forces.any()};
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
  products_.emplace(device.exec, "kari::collisions::products", length(products));
  std::copy(products.begin(), products.end(), products_->write());
  products_->sync_device();
  equation.products = products_->view();
}

std::string LenardBernstein::describe(int failure) const {
  if (CollisionFailure{failure} == CollisionFailure::drift_outside) {
    return "collisions or forces carry the species' drift out of its domain: widen the domain";
  }
  return "the moment equations have no stage with positive temperatures at this time step: "
         "take a smaller one, use error control, or use backward Euler";
}

std::unique_ptr<PlasmaModel> make_lenard_bernstein(const Device& device, const Layout& layout,
                                                   const Tableau& tableau, const Plasma& plasma,
                                                   bool conserve) {
  auto model = std::make_unique<PhysicsProblem<CollisionPhysics, LenardBernstein>>(
      device, layout, tableau, plasma, conserve);
  model->physics = model->collisions;
  return model;
}

}  // namespace kari::detail
