#include "kari/api/views.hpp"

#include <cmath>

#include "kari/kernels/device.hpp"
#include "kari/kernels/transfer.hpp"

namespace kari::detail {
namespace {

Index extent(const MatrixView& view, int axis) { return static_cast<Index>(view.extent(axis)); }

Columns columns_of(const MatrixView& view) {
  return {view.data(), static_cast<Index>(view.stride(1)), extent(view, 1)};
}

void check_rows(const std::string& name, Index rows, Index expected) {
  if (rows == expected) return;
  throw InputError(name + " has " + std::to_string(rows) + " rows, and the field has " +
                   std::to_string(expected) + " on that axis");
}

}  // namespace

Context make_context(const Kokkos::DefaultExecutionSpace& exec) {
  return {std::make_shared<Device>(exec), {}};
}

SolverSettings make_settings(const Options& options) {
  if (!(options.tolerance > 0 && options.tolerance < 1))
    throw InputError("options.tolerance must lie between 0 and 1");
  if (!(options.truncation >= 0 && options.truncation < 1)) {
    throw InputError("options.truncation must be at least 0 and below 1");
  }
  SolverSettings settings;
  settings.accuracy = options;
  return settings;
}

void check_time_step(double dt) {
  if (!(dt > 0 && std::isfinite(dt))) throw InputError("dt must be positive and finite");
}

PerAxis<RowOrder> row_orders(const Context& context, const LowRank& field, const char* name) {
  if (extent(field.U, 0) < 3 || extent(field.V, 0) < 3) {
    throw InputError(std::string(name) + " needs at least 3 rows in U and in V");
  }
  return {context.row_order(extent(field.U, 0)), context.row_order(extent(field.V, 0))};
}

std::vector<double> import_factors(Context& context, const LowRank& field, const char* name,
                                   const PerAxis<RowOrder>& orders, PerAxis<Panel>& panels,
                                   Index kept) {
  const Index rank = length(field.S);
  if (extent(field.U, 1) != rank || extent(field.V, 1) != rank) {
    throw InputError(std::string(name) + " must have a column of U and of V for each entry of S");
  }
  std::vector<TransferTask> tasks;
  for (int axis = 0; axis < 2; ++axis) {
    const MatrixView& vectors = axis == 0 ? field.U : field.V;
    if (rank > 0)
      check_rows(name + std::string(axis == 0 ? ".U" : ".V"), extent(vectors, 0), orders[axis].n);
    const Columns all = panels[axis].reserve(context, orders[axis], kept + rank, kept);
    tasks.push_back({orders[axis], columns_of(vectors), all.slice(kept, rank)});
  }
  const std::vector<double> divisors = import_columns(context, tasks);
  std::vector<double> weights(rank);
  const auto& exec = context.device().exec;
  Kokkos::deep_copy(exec, Kokkos::View<double*, Kokkos::HostSpace>(weights.data(), rank), field.S);
  exec.fence();
  for (Index j = 0; j < rank; ++j) {
    weights[j] = weights[j] * divisors[j] * divisors[rank + j];
    if (!std::isfinite(weights[j]))
      throw InputError(std::string(name) + " holds a NaN, or overflows");
  }
  return weights;
}

void import_field(Context& context, const LowRank& field, const char* name,
                  LowRankStepper& stepper) {
  const PerAxis<RowOrder> orders = row_orders(context, field, name);
  PerAxis<Panel> panels;
  const std::vector<double> weights = import_factors(context, field, name, orders, panels);
  const Index rank = length(weights);
  stepper.assign(
      {{0,
        orders,
        {{panels[0].columns(rank), panels[1].columns(rank)}, Matrix::diagonal(weights)}}});
  context.fence();
}

LowRank export_field(Context& context, const Field& field) {
  const auto& exec = context.device().exec;
  const auto named = [&](const char* label) {
    return Kokkos::view_alloc(exec, std::string(label), Kokkos::WithoutInitializing);
  };
  const Index rank = field.rank();
  LowRank result{MatrixView(named("kari::result::U"), field.orders[0].n, rank),
                 VectorView(named("kari::result::S"), rank),
                 MatrixView(named("kari::result::V"), field.orders[1].n, rank)};
  export_columns(context, {{field.orders[0], columns_of(result.U), field.vectors(0)},
                           {field.orders[1], columns_of(result.V), field.vectors(1)}});
  Kokkos::deep_copy(exec, result.S,
                    Kokkos::View<const double*, Kokkos::HostSpace>(field.S.data(), rank));
  context.fence();
  return result;
}

void import_operator(Context& context, const Tridiagonal& matrix, const char* name,
                     const RowOrder& order, const Operator& D) {
  check_rows(name + std::string(".lower"), length(matrix.lower), order.n);
  check_rows(name + std::string(".diagonal"), length(matrix.diagonal), order.n);
  check_rows(name + std::string(".upper"), length(matrix.upper), order.n);
  import_operators(context,
                   {{order, matrix.lower.data(), matrix.diagonal.data(), matrix.upper.data(), D}});
  context.fence();
}

void take_step(Stepper& stepper, Step step) {
  std::vector<Step> steps = {std::move(step)};
  stepper.solve(steps);
  stepper.commit(steps);
  if (steps[0].failed()) throw SolveError(steps[0].failure);
}

}  // namespace kari::detail
