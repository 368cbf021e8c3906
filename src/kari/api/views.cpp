#include "kari/api/views.hpp"

#include <cmath>

#include "kari/api/transfer.hpp"
#include "kari/device/copies.hpp"

namespace kari::detail {
namespace {

Index extent(const MatrixView& view, int axis) { return static_cast<Index>(view.extent(axis)); }

void check_rows(const std::string& name, Index rows, Index expected) {
  if (rows == expected) return;
  throw InputError(name + " has " + std::to_string(rows) + " rows, and the field has " +
                   std::to_string(expected) + " on that axis");
}

NaturalFactors natural(const LowRank& field, const char* name) {
  const std::size_t rank = field.S.size();
  if (field.U.extent(1) != rank || field.V.extent(1) != rank) {
    throw InputError(std::string(name) + " must have a column of U and of V for each entry of S");
  }
  const auto one_cell = [&](const MatrixView& view) {
    return NaturalFactors::Vectors(
        view.data(), Kokkos::LayoutStride(view.extent(0), 1, rank, view.stride(1), 1, 1));
  };
  return {{one_cell(field.U), one_cell(field.V)},
          NaturalFactors::Weights(field.S.data(), Kokkos::LayoutStride(rank, 1, 1, 1))};
}

Layout lone_field(const LowRank& field, const char* name) {
  if (extent(field.U, 0) < 3 || extent(field.V, 0) < 3) {
    throw InputError(std::string(name) + " needs at least 3 rows in U and in V");
  }
  return plan_layout({}, Method::adaptive, 1, {{extent(field.U, 0), extent(field.V, 0)}});
}

}  // namespace

SolverSettings make_settings(const Options& options) {
  if (!(options.tolerance > 0 && options.tolerance < 1))
    throw InputError("options.tolerance must lie between 0 and 1");
  if (!(options.truncation >= 0 && options.truncation < 1)) {
    throw InputError("options.truncation must be at least 0 and below 1");
  }
  SolverSettings settings;
  settings.accuracy = options;
  settings.max_iterations = 2 * settings.max_basis;  // so that only the columns are a limit
  return settings;
}

void check_time_step(double dt) {
  if (!(dt > 0 && std::isfinite(dt))) throw InputError("dt must be positive and finite");
}

GivenProblem::GivenProblem(const ExecutionSpace& exec, const LowRank& field, const char* name,
                           const Tableau& tableau, const Options& options, Workspace spent)
    : stepper_(exec, lone_field(field, name), problem_, tableau, make_settings(options),
               std::move(spent)),
      source_weights_(tableau.stages) {
  Scheduler& scheduler = stepper_.scheduler;
  import_fields(scheduler, 0, natural(field, name));
  try {
    stepper_.settle();
  } catch (const StepFailure&) {
    throw InputError(std::string(name) + " holds a NaN, or overflows");
  }
  Equation& equation = problem_.equation;
  equation.use_an_operator_per_stage();
  for (int axis = 0; axis < equation.axes.size(); ++axis) {
    equation.axes[axis].operators =
        allocate_panels("kari::given::operators", scheduler.order(0, axis).stride(),
                        Operator::columns * tableau.stages, 1);
  }
}

void GivenProblem::set_operator(int axis, int stage, const Tridiagonal& matrix, const char* name) {
  const Scheduler& scheduler = stepper_.scheduler;
  const RowOrder& order = scheduler.order(0, axis);
  check_rows(name + std::string(".lower"), length(matrix.lower), order.n);
  check_rows(name + std::string(".diagonal"), length(matrix.diagonal), order.n);
  check_rows(name + std::string(".upper"), length(matrix.upper), order.n);
  const Operators operators{panel(problem_.equation.axes[axis].operators, 0)};
  import_operator(scheduler.device, matrix, operators[stage]);
}

void GivenProblem::set_source(int stage, const LowRank& source) {
  const Scheduler& scheduler = stepper_.scheduler;
  const Device& device = scheduler.device;
  Equation& equation = problem_.equation;
  if (stage == 0) equation.source_terms = 0;
  const auto rank = static_cast<int>(source.S.size());
  const int kept = equation.source_terms, total = kept + rank;
  const NaturalFactors given = natural(source, "source");
  source_weights_[stage].assign(kept, 0.0);
  if (rank == 0) return;

  for (int axis = 0; axis < equation.axes.size(); ++axis) {
    const RowOrder& order = scheduler.order(0, axis);
    check_rows(axis == 0 ? "source.U" : "source.V", extent(axis == 0 ? source.U : source.V, 0),
               order.n);
    Panels& held = equation.axes[axis].source;
    if (total > width(panel(held, 0))) {
      const Panels wider =
          allocate_panels("kari::given::source", order.stride(), max_stages * total, 1);
      launch_blocks(device, "kari::copy",
                    Copy{order, {columns(panel(held, 0), 0, kept)}, panel(wider, 0)});
      device.exec.fence();
      held = wider;
    }
  }
  if (max_stages * total > length(weights_)) {
    weights_ = allocate_panels("kari::given::source_weights", max_stages * total, 1, 1);
  }
  import_source(scheduler, given, {equation.axes[0].source, equation.axes[1].source}, kept,
                weights_);
  const Matrix weights = download_plain(device, rank, panel(weights_, 0));
  if (!std::isfinite(max_abs(weights))) throw InputError("source holds a NaN, or overflows");
  source_weights_[stage].insert(source_weights_[stage].end(), weights.data(),
                                weights.data() + rank);
  equation.source_terms = total;
}

void GivenProblem::step(double dt) {
  Scheduler& scheduler = stepper_.scheduler;
  Equation& equation = problem_.equation;
  if (equation.source_terms > 0) {
    Matrix weights(equation.source_terms, length(source_weights_));
    for (Index k = 0; k < weights.cols(); ++k) {
      std::copy(source_weights_[k].begin(), source_weights_[k].end(), weights.column(k));
    }
    equation.source_weights =
        Borrowed<double***>(weights_.data(), weights.rows(), weights.cols(), 1);
    upload_plain(scheduler.device, weights, Block(weights_.data(), weights.rows(), weights.cols()));
  }
  scheduler.set_equation(equation);
  try {
    stepper_.step(dt);
  } catch (const StepFailure& failure) {
    throw SolveError(failure.what());
  }
}

LowRank GivenProblem::field() {
  Scheduler& scheduler = stepper_.scheduler;
  const auto named = [&](const char* label) {
    return Kokkos::view_alloc(scheduler.device.exec, std::string(label),
                              Kokkos::WithoutInitializing);
  };
  const int rank = scheduler.widths.read()[0].rank;
  LowRank result{MatrixView(named("kari::result::U"), scheduler.order(0, 0).n, rank),
                 VectorView(named("kari::result::S"), rank),
                 MatrixView(named("kari::result::V"), scheduler.order(0, 1).n, rank)};
  export_fields(scheduler, 0, natural(result, "the result"));
  return result;
}

}  // namespace kari::detail
