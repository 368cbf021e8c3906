#include "kari/base/status.hpp"

#include <sstream>

namespace kari::detail {
namespace {

std::string shortfall(const char* cause, const StepReport& report) {
  std::ostringstream text;
  text.precision(2);
  text << "the basis did not converge: " << cause << " after " << report.iterations
       << " iterations and " << report.basis << " columns, at a relative error of "
       << report.estimate << ". The tolerance may be below round-off or the step too large";
  if (report.round_off > most_round_off) text << "; the equation is singular or nearly so";
  return text.str();
}

std::string ill_conditioning(const StepReport& report) {
  std::ostringstream text;
  text.precision(1);
  text << "the Sylvester equation is singular, or too ill-conditioned for double precision: its "
       << "condition number is about " << report.round_off / epsilon << " or more";
  return text.str();
}

}  // namespace

std::string describe(Failure failure, const StepReport& report) {
  switch (failure) {
    case Failure::bad_vector:
      return "a basis vector overflowed or is not a number";
    case Failure::bad_field:
      return "a field overflowed or is not a number";
    case Failure::not_orthonormal:
      return "a block of columns could not be orthonormalised";
    case Failure::overflow:
      return "the equation is singular or its solution overflows";
    case Failure::singular_equation:
      return ill_conditioning(report);
    case Failure::singular_step:
      return "the step's equations are singular to double precision: take a smaller time step, or "
             "turn the conservation correction on";
    case Failure::iteration_limit:
      return shortfall("it reached the iteration limit (a deck's solver.max_iterations)", report);
    case Failure::size_limit:
      return shortfall("it reached the size limit (a deck's solver.max_basis)", report);
    case Failure::stalled:
      return shortfall("it stalled", report);
    case Failure::core_stalled:
      return "GMRES did not converge on the coupled equation with " + std::to_string(report.basis) +
             " columns: its products are too strong for the preconditioner, or it is singular. A "
             "smaller time step helps, and so does turning a strong magnetic field onto an axis";
    case Failure::coarse_grid:
      return "the grid is too coarse to carry the conserved moments";

    case Failure::no_step_small_enough:
      return "no time step is small enough to meet the time tolerance";
    case Failure::none:
      break;
  }
  return "";
}

}  // namespace kari::detail
