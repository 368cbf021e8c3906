#include "kari/collisions.hpp"

#include "kari/api/views.hpp"
#include "kari/kernels/device.hpp"
#include "kari/kernels/transfer.hpp"
#include "kari/models/lenard_bernstein.hpp"

namespace kari {

using namespace detail;

namespace {

Plasma make_plasma(const std::vector<Species>& species, Geometry geometry) {
  if (species.empty()) throw InputError("collisions need at least one species");
  Plasma plasma;
  plasma.axisymmetric = geometry == Geometry::axisymmetric;
  for (const Species& given : species) {
    const std::string number = std::to_string(plasma.size()), name = "species " + number;
    if (!(given.mass > 0 && std::isfinite(given.mass + given.charge))) {
      throw InputError(name + " needs a positive mass and a finite charge");
    }
    PerAxis<Grid> grids;
    for (int axis = 0; axis < 2; ++axis) {
      const auto [n, lo, hi] = given.axes[axis];
      grids[axis] = {n, lo, hi, axis == 1 && plasma.axisymmetric};
      if (n < 3 || !grids[axis].workable())
        throw InputError(name + " needs n >= 3 and lo < hi on each axis");
      if (grids[axis].radial && lo != 0)
        throw InputError(name + " must start at 0 on the perpendicular axis");
    }
    plasma.species.push_back({number, given.mass, given.charge, grids});
  }
  return plasma;
}

Columns cell_columns(const Distributions& held, int axis, Index cell) {
  const Distributions::Vectors& vectors = axis == 0 ? held.U : held.V;
  return {vectors.data() + cell * vectors.stride(2), static_cast<Index>(vectors.stride(1)),
          static_cast<Index>(vectors.extent(1))};
}

}  // namespace

struct Collisions::State {
  using Batch = std::vector<Distributions>;

  Context context;
  Plasma plasma;
  Tableau tableau;
  SolverSettings settings;
  Index cells = -1;
  std::optional<LenardBernstein> model = {};
  std::optional<LowRankStepper> stepper = {};
  std::vector<Panel> root_weights = {};  // by species, on the radial axis
  std::vector<Panel> staging = {};       // by field and axis of a chunk
  std::vector<Kokkos::View<double**, Kokkos::LayoutLeft, Kokkos::HostSpace>> host_S =
      {};  // by species

  RowOrder order(Index species, int axis) const {
    return context.row_order(plasma.species[species].grids[axis].n);
  }

  const double* weights(Index species, int axis) const {
    return axis == 1 && plasma.axisymmetric ? root_weights[species].columns(1).data : nullptr;
  }

  Index chunk() const {
    Index rows = 0;
    for (const PlasmaSpecies& species : plasma.species)
      rows += species.grids[0].n + species.grids[1].n;
    return default_chunk(rows);
  }

  void check(const Batch& batch) const {
    if (length(batch) != plasma.size())
      throw InputError("distributions needs one entry for each species");
    for (Index s = 0; s < plasma.size(); ++s) {
      const auto fits = [&](const Distributions::Vectors& vectors, int axis) {
        return static_cast<Index>(vectors.extent(0)) == order(s, axis).n &&
               vectors.extent(1) == batch[s].S.extent(0) &&
               vectors.extent(2) == batch[0].S.extent(1);
      };
      if (fits(batch[s].U, 0) && fits(batch[s].V, 1) &&
          batch[s].S.extent(1) == batch[0].S.extent(1))
        continue;
      throw InputError("the Views of species " + std::to_string(s) +
                       " must be n1 x width x cells, width x cells and n2 x width x cells, with "
                       "the same cells for all species");
    }
  }

  void prepare(const Batch& batch) {
    if (const auto count = static_cast<Index>(batch[0].S.extent(1)); count != cells) {
      cells = -1;
      model.emplace(context, plasma, true, count);
      stepper.emplace(context, tableau, settings, count * plasma.size());
      cells = count;
    }
    host_S.resize(batch.size());
    for (Index s = 0; s < plasma.size(); ++s) {
      const MatrixView& S = batch[s].S;
      if (host_S[s].extent(0) != S.extent(0) || host_S[s].extent(1) != S.extent(1)) {
        host_S[s] = decltype(host_S)::value_type("kari::collisions::S", S.extent(0), S.extent(1));
      }
      Kokkos::deep_copy(context.device().exec, host_S[s], S);
    }
    context.device().exec.fence();
  }

  void import_cells(const Batch& batch, Index first, Index count) {
    const Index species = plasma.size();
    while (length(staging) < 2 * count * species) staging.emplace_back("kari::collisions::staging");
    std::vector<TransferTask> tasks;
    std::vector<LowRankStepper::Assignment> assignments;
    for (Index field = first * species; field < (first + count) * species; ++field) {
      const Index s = field % species, cell = field / species;
      auto rank = static_cast<Index>(host_S[s].extent(0));
      while (rank > 0 && host_S[s](rank - 1, cell) == 0) --rank;
      auto& assignment = assignments.emplace_back(
          LowRankStepper::Assignment{field, {order(s, 0), order(s, 1)}, {{}, Matrix(rank, rank)}});
      for (int axis = 0; axis < 2; ++axis) {
        const Columns stored = assignment.factors.vectors[axis] =
            staging[tasks.size()].reserve(context, order(s, axis), rank);
        tasks.push_back(
            {order(s, axis), cell_columns(batch[s], axis, cell), stored, weights(s, axis)});
      }
    }
    const std::vector<double> divisors = import_columns(context, tasks);
    const double* divisor = divisors.data();
    for (auto& [field, orders, factors] : assignments) {
      Matrix& core = factors.core;
      for (Index j = 0; j < core.rows(); ++j) {
        core(j, j) =
            host_S[field % species](j, field / species) * divisor[j] * divisor[core.rows() + j];
      }
      divisor += 2 * core.rows();
      if (!std::isfinite(max_abs(core)))
        throw InputError(describe(field) + " holds a NaN, or overflows");
    }
    stepper->assign(assignments);
    const auto measured = measure(*model, *stepper, first * species, count * species);
    for (Index i = 0; i < count; ++i) start(first + i, &measured[i * species]);
  }

  void start(Index cell, const Measurement* measured) {
    try {
      model->start(cell, measured);
    } catch (const InputError& error) {
      throw InputError("cell " + std::to_string(cell) + ": " + error.what());
    }
  }

  void export_cells(const Batch& batch) {
    std::vector<TransferTask> tasks;
    for (Index index = 0; index < cells * plasma.size(); ++index) {
      const Index s = index % plasma.size(), cell = index / plasma.size();
      const Field& field = stepper->field(index);
      const auto width = static_cast<Index>(host_S[s].extent(0));
      if (field.rank() > width) {
        throw SolveError(describe(index) + " needs rank " + std::to_string(field.rank()) +
                         ", and its Views are " + std::to_string(width) +
                         " wide: widen them, or raise options.truncation");
      }
      for (Index j = 0; j < width; ++j) host_S[s](j, cell) = j < field.rank() ? field.S[j] : 0;
      for (int axis = 0; axis < 2; ++axis) {
        tasks.push_back({field.orders[axis], cell_columns(batch[s], axis, cell),
                         field.vectors(axis), weights(s, axis)});
      }
    }
    export_columns(context, tasks);
    for (Index s = 0; s < plasma.size(); ++s)
      Kokkos::deep_copy(context.device().exec, batch[s].S, host_S[s]);
    context.fence();
  }

  std::string describe(Index field) const {
    return "species " + std::to_string(field % plasma.size()) + " in cell " +
           std::to_string(field / plasma.size());
  }
};

Collisions::Collisions(const Kokkos::DefaultExecutionSpace& exec,
                       const std::vector<Species>& species, Geometry geometry, Scheme scheme,
                       const Options& options)
    : state_(new State{make_context(exec), make_plasma(species, geometry), make_tableau(scheme),
                       make_settings(options)}) {
  for (Index s = 0; s < state_->plasma.size() && state_->plasma.axisymmetric; ++s) {
    const Grid& grid = state_->plasma.species[s].grids[1];
    Matrix weights(grid.n, 1);
    for (Index i = 0; i < grid.n; ++i) weights(i, 0) = grid.root_weight(i);
    upload(state_->context, state_->order(s, 1), weights,
           state_->root_weights.emplace_back("kari::collisions::root_weights"));
  }
}

Collisions::~Collisions() = default;
Collisions::Collisions(Collisions&&) noexcept = default;
Collisions& Collisions::operator=(Collisions&&) noexcept = default;

void Collisions::step(double dt, const std::vector<Distributions>& distributions) {
  State& state = *state_;
  check_time_step(dt);
  state.check(distributions);
  state.prepare(distributions);
  const Index chunk = state.chunk();
  for (Index first = 0; first < state.cells; first += chunk) {
    state.import_cells(distributions, first, std::min(chunk, state.cells - first));
  }
  try {
    Evolution(*state.model, *state.stepper, state.tableau, {dt}, state.cells, chunk).advance(dt);
  } catch (const StepFailure& failure) {
    throw SolveError(state.describe(failure.field) + ": " + failure.what());
  }
  state.export_cells(distributions);
}

}  // namespace kari
