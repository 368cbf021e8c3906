#include "kari/sylvester.hpp"

#include "kari/api/views.hpp"

namespace kari {

LowRank solve_sylvester(const Kokkos::DefaultExecutionSpace& exec, const Tridiagonal& A1,
                        const Tridiagonal& A2, const LowRank& B, const Options& options) {
  using namespace detail;
  Context context = make_context(exec);
  LowRankStepper stepper(context, steady_tableau, make_settings(options), 1);
  import_field(context, B, "B", stepper);

  Step step{0, 0, -1};
  PerAxis<Panel> operators;
  for (int axis = 0; axis < 2; ++axis) {
    const RowOrder& order = stepper.field(0).orders[axis];
    step.equation.operators[axis] = {operators[axis].reserve(context, order, Operator::columns)};
    import_operator(context, axis == 0 ? A1 : A2, axis == 0 ? "A1" : "A2", order,
                    step.equation.operators[axis][0]);
  }
  take_step(stepper, std::move(step));
  return export_field(context, stepper.field(0));
}

}  // namespace kari
