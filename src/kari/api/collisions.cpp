#include "kari/collisions.hpp"

#include "kari/api/views.hpp"
#include "kari/models/landau/footprint.hpp"
#include "kari/models/landau/landau.hpp"

namespace kari {
namespace detail {
namespace {

template <class Given>
Plasma make_plasma(const std::vector<Given>& species, Geometry geometry) {
  if (species.empty()) throw InputError("collisions need at least one species");
  Plasma plasma;
  plasma.axisymmetric = geometry == Geometry::axisymmetric;
  for (const Given& given : species) {
    const std::string number = std::to_string(plasma.size()), name = "species " + number;
    if (!(given.mass > 0 && std::isfinite(given.mass + given.charge))) {
      throw InputError(name + " needs a positive mass and a finite charge");
    }
    PerAxis<Grid> grids;
    for (int axis = 0; axis < length(given.axes); ++axis) {
      const auto [n, lo, hi] = given.axes[axis];
      grids.push_back({n, lo, hi, axis == 1 && plasma.axisymmetric});
      if (n < 3 || !grids[axis].workable())
        throw InputError(name + " needs n >= 3 and lo < hi on each axis");
      if (grids[axis].radial && lo != 0)
        throw InputError(name + " must start at 0 on the perpendicular axis");
    }
    plasma.species.push_back({number, given.mass, given.charge, grids});
  }
  return plasma;
}

Plasma make_plasma(const std::vector<Species>& species, const Landau& landau) {
  Plasma plasma = make_plasma(species, Geometry::axisymmetric);
  const std::vector<double>& speeds = landau.finest_speeds;
  if (!speeds.empty() && speeds.size() != species.size())
    throw InputError("finest_speeds needs one entry for each species, or none");
  if (!(landau.tolerance >= 1e-9 && landau.tolerance <= 0.1))
    throw InputError("the Landau operator's tolerance must be from 1e-9 to 0.1");
  for (Index s = 0; s < plasma.size(); ++s) {
    LandauFit& fit = plasma.species[s].fit;
    const auto& [along, across] = species[s].axes;
    const double middle = (along.lo + along.hi) / 2;
    fit = speeds.empty() ? LandauFit{across.hi / 10, middle, middle} : LandauFit{speeds[s]};
    if (!is_usable(fit.finest_speed)) throw InputError("finest_speeds must be positive and finite");
  }
  plasma.landau = true;
  plasma.landau_tolerance = landau.tolerance;
  return plasma;
}

void set_frequencies(const CollisionOptions& choices, Plasma& plasma) {
  using Frequency = CollisionOptions::Frequency;
  if (choices.frequency != Frequency::constant) {
    if (!choices.frequencies.empty())
      throw InputError("frequencies are for Frequency::constant alone");
    plasma.law =
        choices.frequency == Frequency::printed ? FrequencyLaw::printed : FrequencyLaw::coulomb;
    return;
  }
  const Index count = plasma.size();
  plasma.law = FrequencyLaw::constant;
  plasma.frequencies = Matrix(count, count);
  for (Index a = 0; a < count; ++a) {
    if (length(choices.frequencies) != count || length(choices.frequencies[a]) != count)
      throw InputError("the frequencies need a row and a column for each species");
    for (Index b = 0; b < count; ++b) {
      const double nu = plasma.frequencies(a, b) = choices.frequencies[a][b];
      if (!(nu >= 0 && nu < infinity))
        throw InputError("the frequencies must be finite, and not negative");
    }
  }
}

NaturalFactors natural_cells(const Distributions& given) {
  return {{given.U, given.V}, spread_out<NaturalFactors::Cores>(given.S, {0, 3}), 2};
}

NaturalFactors natural_cells(const Distributions3& given) {
  return {{given.U, given.V, given.W}, given.core, 3};
}

}  // namespace

class CollisionStep {
 public:
  CollisionStep(const ExecutionSpace& exec, Plasma plasma, Scheme scheme, const Options& options,
                const CollisionOptions& choices = {})
      : exec_(exec),
        plasma_(std::move(plasma)),
        tableau_(make_tableau(scheme)),
        settings_(make_settings(options, plasma_.axes())) {
    using Chosen = CollisionOptions::Method;
    set_frequencies(choices, plasma_);
    settings_.method = choices.method == Chosen::extended ? Method::extended
                       : choices.method == Chosen::split  ? Method::split
                                                          : Method::adaptive;
    if (scheme == Scheme::backward_euler) settings_.lte_constant = 1;
  }

  template <class Given>
  void step(double dt, const std::vector<Given>& distributions) {
    check_time_step(dt);
    Batch batch;
    for (const Given& given : distributions) batch.push_back(natural_cells(given));
    check(batch);
    while (!try_step(dt, batch)) stepper_.reset();
    if (const std::optional<Index> field = stepper_->first_at_wall()) {
      throw SolveError(describe(*field) +
                       " has over 1% of its peak at the edge of its domain: widen its axes");
    }
    give_back(batch);
    holds_result_ = true;
    last_step_ = stepper_->info();
  }

  StepInfo last_step() const { return last_step_; }

 private:
  using Batch = std::vector<NaturalFactors>;

  /// Returns false if it has changed the Landau operator's fit instead.
  bool try_step(double dt, Batch& batch) {
    prepare(batch[0].cells());
    for (int s = 0; s < plasma_.size(); ++s) batch[s].root_weights = model_->root_weights(s);
    take(batch);
    if (plasma_.law == FrequencyLaw::constant) check_balance();
    try {
      stepper_->step(dt, {}, plasma_.landau);
    } catch (const StepFailure& failure) {
      if (failure.remedy == Remedy::finer_fit && refine_fit(failure.field % plasma_.size()))
        return false;
      throw SolveError(describe(failure.field) + ": " + failure.what());
    }
    return true;
  }

  /// To the drifts and the least thermal speed of all cells, or if that is no finer, by half.
  bool refine_fit(Index s) {
    LandauFit& fit = plasma_.species[s].fit;
    if (!fit.can_refine()) return false;
    LandauFit found{fit.finest_speed, infinity, -infinity, fit.refinements};
    const Scheduler& scheduler = stepper_->scheduler;
    for (Index cell = 0; cell < scheduler.layout.cells; ++cell) {
      const Fluid fluid =
          plasma_.fluid(s, scheduler.measurements.read()[cell * plasma_.size() + s].moments);
      found.finest_speed =
          std::min(found.finest_speed, std::sqrt(fluid.temperature / plasma_.species[s].mass));
      found.lo = std::min(found.lo, fluid.drift[0]);
      found.hi = std::max(found.hi, fluid.drift[0]);
    }
    if (found.finest_speed > fit.finest_speed / 2) ++found.refinements;
    fit = found;
    return true;
  }

  void check(const Batch& batch) const {
    if (length(batch) != plasma_.size())
      throw InputError("distributions needs one entry for each species");
    for (Index s = 0; s < plasma_.size(); ++s) {
      if (batch[s].is_consistent() && batch[s].rows() == rows_of(plasma_.species[s].grids) &&
          batch[s].cells() == batch[0].cells())
        continue;
      throw InputError("the Views of species " + std::to_string(s) + " must be " +
                       (plasma_.axes() == 2
                            ? "n1 x width x cells, width x cells and n2 x width x cells"
                            : "n x width x cells for each axis, and the three widths x cells") +
                       ", with the same cells for all species");
    }
  }

  void prepare(Index cells) {
    if (stepper_ && stepper_->scheduler.layout.cells == cells) return;
    stepper_.reset();
    holds_result_ = false;
    std::vector<PerAxis<Index>> rows;
    for (const PlasmaSpecies& own : plasma_.species) rows.push_back(rows_of(own.grids));
    const Layout layout =
        plan_layout({}, settings_.method, cells, rows, 0, false, 1, landau_bytes(plasma_, cells));
    const Device device(exec_, layout.kernels.shape);
    model_.reset();
    model_ = plasma_.landau ? make_landau(device, layout, tableau_, plasma_)
                            : make_lenard_bernstein(device, layout, tableau_, plasma_, true);
    changed_.emplace(exec_, "kari::collisions::changed", cells);
    stepper_.emplace(exec_, layout, *model_, tableau_, settings_);
  }

  /// A cell that still holds the last call's result keeps its bases and their spare columns. This
  /// masks those, and returns whether any other is left.
  bool mask_unchanged(const Batch& batch) {
    Scheduler& scheduler = stepper_->scheduler;
    const Index count = scheduler.layout.cells;
    const bool compares = std::exchange(holds_result_, false);
    std::fill_n(changed_->write(), count, compares ? 0 : 1);
    if (compares) {
      changed_->modify_device();
      for (int s = 0; s < plasma_.size(); ++s)
        mark_changed(scheduler, s, batch[s], changed_->view());
    }
    const int* changed = changed_->read();
    CellProgress* cells = scheduler.cells.write();
    for (Index cell = 0; cell < count; ++cell) cells[cell].masked = changed[cell] == 0;
    return std::find(changed, changed + count, 1) != changed + count;
  }

  void take(const Batch& batch) {
    try {
      if (mask_unchanged(batch)) {
        for (int s = 0; s < plasma_.size(); ++s) import_fields(*stepper_, s, batch[s]);
        stepper_->orthonormalize();
      }
      start_cells(*model_, *stepper_);
    } catch (const StepFailure& failure) {
      throw InputError(describe(failure.field) + " holds a NaN, or overflows");
    } catch (const StartFailure& failure) {
      throw InputError("cell " + std::to_string(failure.cell) + ": " + failure.what());
    }
  }

  void check_balance() const {
    const Scheduler& scheduler = stepper_->scheduler;
    for (Index cell = 0; cell < scheduler.layout.cells; ++cell) {
      CellState state;
      for (Index s = 0; s < plasma_.size(); ++s)
        state.push_back({{scheduler.measurements.read()[cell * plasma_.size() + s].moments[0]}});
      const Plasma::Imbalance worst = plasma_.worst_imbalance(state);
      if (worst.excess <= Plasma::Imbalance::tolerated) continue;
      throw InputError("the frequencies do not conserve momentum in cell " + std::to_string(cell) +
                       ": m_a n_a nu_ab must equal m_b n_b nu_ba for species " +
                       std::to_string(worst.larger) + " and " + std::to_string(worst.smaller));
    }
  }

  void give_back(const Batch& batch) {
    Scheduler& scheduler = stepper_->scheduler;
    for (Index field = 0; field < scheduler.layout.fields(); ++field) {
      const PerAxis<int> widths = batch[field % plasma_.size()].widths();
      for (int axis = 0; axis < widths.size(); ++axis) {
        const int rank = scheduler.widths.read()[field].ranks[axis];
        if (rank <= widths[axis]) continue;
        throw SolveError(describe(field) + " needs rank " + std::to_string(rank) +
                         ", and its Views are " + std::to_string(widths[axis]) +
                         " wide: widen them, or raise options.truncation");
      }
    }
    for (int s = 0; s < plasma_.size(); ++s) export_fields(scheduler, s, batch[s]);
  }

  std::string describe(Index field) const {
    return "species " + std::to_string(field % plasma_.size()) + " in cell " +
           std::to_string(field / plasma_.size());
  }

  ExecutionSpace exec_;
  Plasma plasma_;
  Tableau tableau_;
  SolverSettings settings_;
  std::unique_ptr<PlasmaModel> model_;
  std::optional<LowRankStepper> stepper_;
  std::optional<Mirrored<int>> changed_;
  bool holds_result_ = false;
  StepInfo last_step_;
};

}  // namespace detail

struct Collisions::State : detail::CollisionStep {
  using CollisionStep::CollisionStep;
};

Collisions::Collisions(const Kokkos::DefaultExecutionSpace& exec,
                       const std::vector<Species>& species, Geometry geometry, Scheme scheme,
                       const Options& options, const CollisionOptions& choices)
    : state_(std::make_unique<State>(exec, detail::make_plasma(species, geometry), scheme, options,
                                     choices)) {}

Collisions::Collisions(const Kokkos::DefaultExecutionSpace& exec,
                       const std::vector<Species>& species, const Landau& landau, Scheme scheme,
                       const Options& options)
    : state_(std::make_unique<State>(exec, detail::make_plasma(species, landau), scheme, options)) {
}

Collisions::~Collisions() = default;
Collisions::Collisions(Collisions&&) noexcept = default;
Collisions& Collisions::operator=(Collisions&&) noexcept = default;

void Collisions::step(double dt, const std::vector<Distributions>& distributions) {
  state_->step(dt, distributions);
}

StepInfo Collisions::last_step() const { return state_->last_step(); }

struct Collisions3::State : detail::CollisionStep {
  using CollisionStep::CollisionStep;
};

Collisions3::Collisions3(const Kokkos::DefaultExecutionSpace& exec,
                         const std::vector<Species3>& species, Scheme scheme,
                         const Options& options, const CollisionOptions& choices)
    : state_(std::make_unique<State>(exec, detail::make_plasma(species, Geometry::cartesian),
                                     scheme, options, choices)) {}

Collisions3::~Collisions3() = default;
Collisions3::Collisions3(Collisions3&&) noexcept = default;
Collisions3& Collisions3::operator=(Collisions3&&) noexcept = default;

void Collisions3::step(double dt, const std::vector<Distributions3>& distributions) {
  state_->step(dt, distributions);
}

StepInfo Collisions3::last_step() const { return state_->last_step(); }

}  // namespace kari
