#pragma once

#include "kari/integrate/low_rank.hpp"
#include "kari/low_rank.hpp"

// Between the public Views and the library's own types. Arguments are checked here, and a message
// calls one by the `name` that it has in the public header.
namespace kari::detail {

Context make_context(const Kokkos::DefaultExecutionSpace& exec);
SolverSettings make_settings(const Options& options);
void check_time_step(double dt);

PerAxis<RowOrder> row_orders(const Context& context, const LowRank& field, const char* name);

/// Appends the vectors to the first `kept` columns of the panels, and returns their weights.
std::vector<double> import_factors(Context& context, const LowRank& field, const char* name,
                                   const PerAxis<RowOrder>& orders, PerAxis<Panel>& panels,
                                   Index kept = 0);

/// Sets the stepper's only field.
void import_field(Context& context, const LowRank& field, const char* name,
                  LowRankStepper& stepper);
LowRank export_field(Context& context, const Field& field);

void import_operator(Context& context, const Tridiagonal& matrix, const char* name,
                     const RowOrder& order, const Operator& D);

/// Solves and commits one step, or throws SolveError.
void take_step(Stepper& stepper, Step step);

}  // namespace kari::detail
