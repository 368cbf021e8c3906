#include "kari/collisions.hpp"

#include "kari/api/transfer.hpp"
#include "kari/api/views.hpp"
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

}  // namespace

struct Collisions::State {
  using Batch = std::vector<Distributions>;

  ExecutionSpace exec;
  Plasma plasma;
  Tableau tableau;
  SolverSettings settings;
  std::optional<LenardBernstein> model = {};
  std::optional<LowRankStepper> stepper = {};

  void check(const Batch& batch) const {
    if (length(batch) != plasma.size())
      throw InputError("distributions needs one entry for each species");
    for (Index s = 0; s < plasma.size(); ++s) {
      const auto fits = [&](const Distributions::Vectors& vectors, int axis) {
        return static_cast<Index>(vectors.extent(0)) == plasma.species[s].grids[axis].n &&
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

  void prepare(Index cells) {
    if (stepper && stepper->scheduler.layout.cells == cells) return;
    stepper.reset();
    std::vector<PerAxis<Index>> rows;
    for (const PlasmaSpecies& own : plasma.species)
      rows.emplace_back(own.grids[0].n, own.grids[1].n);
    const Layout layout = plan_layout({}, settings.method, cells, rows);
    model.emplace(Device(exec, layout.kernels), layout, tableau, plasma, true);
    stepper.emplace(exec, layout, *model, tableau, settings);
  }

  NaturalFactors natural(const Batch& batch, int species) const {
    return {{batch[species].U, batch[species].V}, batch[species].S, model->root_weights(species)};
  }

  void take(const Batch& batch) {
    for (int s = 0; s < plasma.size(); ++s) import_fields(stepper->scheduler, s, natural(batch, s));
    try {
      stepper->settle();
      start_cells(*model, *stepper);
    } catch (const StepFailure& failure) {
      throw InputError(describe(failure.field) + " holds a NaN, or overflows");
    } catch (const StartFailure& failure) {
      throw InputError("cell " + std::to_string(failure.cell) + ": " + failure.what());
    }
  }

  void give_back(const Batch& batch) {
    Scheduler& scheduler = stepper->scheduler;
    for (Index field = 0; field < scheduler.layout.fields(); ++field) {
      const int rank = scheduler.widths.read()[field].rank;
      const auto width = static_cast<Index>(batch[field % plasma.size()].S.extent(0));
      if (rank <= width) continue;
      throw SolveError(describe(field) + " needs rank " + std::to_string(rank) +
                       ", and its Views are " + std::to_string(width) +
                       " wide: widen them, or raise options.truncation");
    }
    for (int s = 0; s < plasma.size(); ++s) export_fields(scheduler, s, natural(batch, s));
  }

  std::string describe(Index field) const {
    return "species " + std::to_string(field % plasma.size()) + " in cell " +
           std::to_string(field / plasma.size());
  }
};

Collisions::Collisions(const Kokkos::DefaultExecutionSpace& exec,
                       const std::vector<Species>& species, Geometry geometry, Scheme scheme,
                       const Options& options)
    : state_(new State{exec, make_plasma(species, geometry), make_tableau(scheme),
                       make_settings(options)}) {}

Collisions::~Collisions() = default;
Collisions::Collisions(Collisions&&) noexcept = default;
Collisions& Collisions::operator=(Collisions&&) noexcept = default;

void Collisions::step(double dt, const std::vector<Distributions>& distributions) {
  State& state = *state_;
  check_time_step(dt);
  state.check(distributions);
  state.prepare(static_cast<Index>(distributions[0].S.extent(1)));
  state.take(distributions);
  try {
    state.stepper->step(dt);
  } catch (const StepFailure& failure) {
    throw SolveError(state.describe(failure.field) + ": " + failure.what());
  }
  state.give_back(distributions);
}

}  // namespace kari
