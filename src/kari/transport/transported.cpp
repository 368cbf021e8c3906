#include "kari/transport/transported.hpp"

namespace kari::detail {

template class PhysicsProblem<Transported<CollisionPhysics>>;

TransportedCollisions::TransportedCollisions(const Device& device,
                                             const LenardBernstein& collisions)
    : model(collisions) {
  equation = model.equation;
  equation.source.form = Source::Form::projected;
  views.publish(device.exec);
  physics = {model.physics, views.on_device()};
}

std::string TransportedCollisions::describe(int failure) const {
  if (TransportFailure{failure} != TransportFailure::unphysical) return model.describe(failure);
  return "transport left no positive density and temperature: use more space.cells, a smaller "
         "time step or a wider domain";
}

}  // namespace kari::detail
