#include "kari/transport/transported.hpp"

namespace kari::detail {

template class PhysicsProblem<Transported<CollisionPhysics>>;

TransportedCollisions::TransportedCollisions(const Device& device, LenardBernstein& collisions)
    : model(collisions) {
  equation = model.equation;
  equation.source.form = Source::Form::projected;
  views.sync(device.exec);
  physics = {{}, model.physics, views.on_device()};
}

std::string TransportedCollisions::describe(int failure) const {
  if (TransportFailure{failure} != TransportFailure::unphysical) return model.describe(failure);
  return "the cell's moments have no positive density and temperature in double precision, for "
         "this species or one that it collides with: use more space.cells or a smaller time.dt";
}

}  // namespace kari::detail
