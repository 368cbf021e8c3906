#include "kari/api/views.hpp"

#include <cmath>

#include "kari/device/copies.hpp"
#include "kari/kernels/dense/operands.hpp"

namespace kari::detail {
namespace {

constexpr const char* vector_names[] = {"U", "V", "W"};

void check_rows(const std::string& name, Index rows, Index expected) {
  if (rows == expected) return;
  throw InputError(name + " has " + std::to_string(rows) + " rows, and the field has " +
                   std::to_string(expected) + " on that axis");
}

NaturalFactors::Vectors of_one_cell(const MatrixView& vectors) {
  return spread_out<NaturalFactors::Vectors>(vectors, {0, 1});
}

Layout lone_field(const NaturalFactors& field, const char* name) {
  for (const Index rows : field.rows()) {
    if (rows >= 3) continue;
    throw InputError(std::string(name) + " needs at least 3 rows in " +
                     (field.axes == 2 ? "U and in V" : "each of U, V and W"));
  }
  return plan_layout({}, Method::adaptive, 1, {field.rows()});
}

}  // namespace

NaturalFactors natural(const LowRank& field, const char* name) {
  NaturalFactors result{{of_one_cell(field.U), of_one_cell(field.V)},
                        spread_out<NaturalFactors::Cores>(field.S, {0}),
                        2};
  if (result.is_consistent()) return result;
  throw InputError(std::string(name) + " must have a column of U and of V for each entry of S");
}

NaturalFactors natural(const LowRank3& field, const char* name) {
  NaturalFactors result{{of_one_cell(field.U), of_one_cell(field.V), of_one_cell(field.W)},
                        spread_out<NaturalFactors::Cores>(field.core, {0, 1, 2}),
                        3};
  if (result.is_consistent()) return result;
  throw InputError(std::string(name) +
                   " must have a core of as many entries on each axis as U, V "
                   "and W have columns");
}

SolverSettings make_settings(const Options& options, int axes) {
  if (!(options.tolerance > 0 && options.tolerance < 1))
    throw InputError("options.tolerance must lie between 0 and 1");
  if (!(options.truncation >= 0 && options.truncation < 1)) {
    throw InputError("options.truncation must be at least 0 and below 1");
  }
  SolverSettings settings;
  settings.accuracy = options;
  settings.max_basis = usual_max_basis(axes);
  settings.max_iterations = 2 * settings.max_basis;  // so that only the columns are a limit
  return settings;
}

void check_rows(const std::string& name, const Tridiagonal& matrix, Index expected) {
  check_rows(name + ".lower", length(matrix.lower), expected);
  check_rows(name + ".diagonal", length(matrix.diagonal), expected);
  check_rows(name + ".upper", length(matrix.upper), expected);
}

void check_time_step(double dt) {
  if (!(dt > 0 && std::isfinite(dt))) throw InputError("dt must be positive and finite");
}

GivenProblem::GivenProblem(const ExecutionSpace& exec, const NaturalFactors& field,
                           const char* name, const Tableau& tableau, const Options& options,
                           Workspace spent)
    : stepper_(exec, lone_field(field, name), *problem_, tableau,
               make_settings(options, field.axes), std::move(spent)) {
  import_fields(stepper_, 0, field);
  try {
    stepper_.orthonormalize();
  } catch (const StepFailure&) {
    throw InputError(std::string(name) + " holds a NaN, or overflows");
  }
  Equation& equation = problem_->equation;

  for (int axis = 0; axis < field.axes; ++axis) {
    equation.axes[axis].table = OperatorTable::separable(tableau.stages);
    equation.axes[axis].operators =
        allocate_panels("kari::given::operators", stepper_.scheduler.order(0, axis).stride(),
                        Operator::column_count * tableau.stages, 1);
  }
}

void GivenProblem::set_operators(int stage, const std::vector<Tridiagonal>& matrices, char letter) {
  const Scheduler& scheduler = stepper_.scheduler;
  for (int axis = 0; axis < length(matrices); ++axis) {
    const Tridiagonal& matrix = matrices[axis];
    check_rows(letter + std::to_string(axis + 1), matrix, scheduler.order(0, axis).n);
    const Operators operators{panel(problem_->equation.axes[axis].operators, 0)};
    import_operator(scheduler.device, matrix, operators[stage]);
  }
}

void GivenProblem::set_products(int stage, const std::vector<KroneckerProduct>& products) {
  const Scheduler& scheduler = stepper_.scheduler;
  if (!products_)
    products_.emplace(scheduler.device,
                      PerAxis<RowOrder>(scheduler.order(0, 0), scheduler.order(0, 1)));
  products_->add_stage(stage, products);
  if (stage == work().tableau.last())
    products_->describe(problem_->equation, work().tableau.steady);
}

void GivenProblem::set_source(int stage, const NaturalFactors& source) {
  const Scheduler& scheduler = stepper_.scheduler;
  const Device& device = scheduler.device;
  Source& G = problem_->equation.source;
  Source::StageCore& own = G.cores[stage] = {};
  if (stage == 0) {
    G.form = Source::Form::none;
    G.columns = {};
  }
  if (source.cores.size() == 0) return;
  G.form = Source::Form::cores;

  PerAxis<Panels> vectors;
  PerAxis<int> first;
  for (int axis = 0; axis < source.axes; ++axis) {
    const RowOrder& order = scheduler.order(0, axis);
    check_rows(std::string("source.") + vector_names[axis], source.rows()[axis], order.n);
    Panels& held = G.vectors[axis];
    first.push_back(G.columns[axis]);
    const int total = first[axis] + source.widths()[axis];
    if (total > width(panel(held, 0))) {
      const Panels wider =
          allocate_panels("kari::given::source", order.stride(), max_stages * total, 1);
      launch_blocks(device, "kari::copy",
                    Copy{order, {columns(panel(held, 0), 0, first[axis])}, panel(wider, 0)});
      device.exec.fence();
      held = wider;
    }
    G.columns[axis] = total;
    vectors.push_back(held);
  }
  Panels& core = source_cores_[stage];
  const Index entries = Fields::core_entries(source.axes, source.widths().most());
  if (entries > length(core)) core = allocate_panels("kari::given::source_core", entries, 1, 1);
  own = {panel(core, 0), source.widths(), first};
  import_source(scheduler, source, vectors, own);
  const SmallMatrix values = own.core().values;
  if (!std::isfinite(max_abs(download_plain(device, values.rows(), values.values())))) {
    throw InputError("source holds a NaN, or overflows");
  }
}

StepInfo GivenProblem::step(double dt) {
  stepper_.scheduler.set_equation(problem_->equation);
  try {
    stepper_.step(dt);
  } catch (const StepFailure& failure) {
    throw SolveError(failure.what());
  }
  return stepper_.info();
}

template <class View, class... Sizes>
View GivenProblem::new_view(const char* label, Sizes... sizes) const {
  return View(
      Kokkos::view_alloc(stepper_.scheduler.device.exec, std::string("kari::result::") + label,
                         Kokkos::WithoutInitializing),
      sizes...);
}

MatrixView GivenProblem::new_vectors(int axis) const {
  const Scheduler& scheduler = stepper_.scheduler;
  return new_view<MatrixView>(vector_names[axis], scheduler.order(0, axis).n,
                              scheduler.widths.read()[0].ranks[axis]);
}

void GivenProblem::copy_field(LowRank& result) {
  const MatrixView U = new_vectors(0);
  result = {U, new_view<VectorView>("S", U.extent(1)), new_vectors(1)};
  export_fields(stepper_.scheduler, 0, natural(result, "the result"));
}

void GivenProblem::copy_field(LowRank3& result) {
  const MatrixView U = new_vectors(0), V = new_vectors(1), W = new_vectors(2);
  result = {U, V, W, new_view<CoreView>("core", U.extent(1), V.extent(1), W.extent(1))};
  export_fields(stepper_.scheduler, 0, natural(result, "the result"));
}

}  // namespace kari::detail
