#include "kari/models/common/linear.hpp"

namespace kari::detail {

template class PhysicsProblem<GivenOperators, Problem>;
template class PhysicsProblem<GivenOperators, Model>;

}  // namespace kari::detail
