#include "kari/transport/transported.hpp"

#include "kari/models/collisions/lenard_bernstein.hpp"
#include "kari/transport/neighbours.hpp"

namespace kari::detail {
namespace {

/// Apart from the codes of the collisions.
enum class TransportFailure { unphysical = -1 };

/// In place of Isolated: a cell's moment equations start from the moments that transport left.
struct AfterTransport {
  const TransportViews* views;

  KARI_INLINE Invariants invariants(const PlasmaTable& plasma, CellWork cell) const {
    const Budget* budgets = budgets_of(cell);
    Invariants total = {};
    for (int s = 0; s < plasma.size(); ++s) {
      for (int i = 0; i < 3; ++i) {
        total[i] += plasma.species(s).mass * budgets[s].moved[moment_of(i)];
      }
    }
    return total;
  }

  /// The second stage extrapolates the first one's collisions, which can overshoot a fast exchange
  /// between species. Without them its origin is realizable, and backward Euler keeps it so.
  template <class Worker>
  KARI_INLINE Status step(Worker worker, const PlasmaTable& plasma, CellWork cell,
                          const Unmanaged<Fluid**>& fluids,
                          MomentEquations<Worker>& equations) const {
    const Budget* budgets = budgets_of(cell);
    KARI_ROLLED
    for (int left_out = 0; left_out < 2; ++left_out) {
      const auto moved = [&](int s) {
        return added(budgets[s].moved, -left_out, budgets[s].collided);
      };
      for (int s = 0; s < plasma.size(); ++s) {
        if (!is_usable(moved(s)[0])) return Status::of_model(TransportFailure::unphysical);
      }
      worker.each(plasma.size(), [&](int s) {
        const Moments own = moved(s);
        fluids(s, int{MomentMemory::start}).density = own[0];
        for (int i = 0; i < 3; ++i) equations.origin(s, i) = own[moment_of(i)] / own[0];
      });
      if (equations.step_from_origin(cell.work.tableau, cell.field(0).progress.dt)) return {};
    }
    return Status::of_model(TransportFailure::unphysical);
  }

  KARI_INLINE void record(FieldWork field, const MomentValues& supplied = {}) const {
    Budget& budget = views->budgets(field.progress.field);
    for (int m = 0; m < 4; ++m) {
      budget.now[m] = field.progress.targets[m];
      budget.opened[m] = supplied[m];
    }
  }

  KARI_INLINE double times_booked() const { return views->times_booked; }

  /// Each axis has its own, as only collisions share out what transport does along the first.
  KARI_ROUTINE double mode_variance(const PlasmaTable& plasma, AxisWork axis,
                                    const Fluid* fluids) const {
    const int s = axis.species();
    const Grid& grid = plasma.species(s).grids[1];
    const double mean = fluids[s].temperature / plasma.species(s).mass,
                 others = grid.radial ? 2 : 1;
    const double spread = views->budgets(axis.progress.field).across - square(fluids[s].drift[1]);
    double across = spread / others;
    for (int k = 0; k < 6 && grid.radial && across > square(grid.spacing()); ++k)
      across += (spread - collision_law::radial_mean_square(across, grid.spacing())) / 2;
    if (!(across > 0 && others * across < (1 + others) * mean)) return mean;
    const double frequency = collision_law::exchange(plasma, s, fluids).frequency;
    const double lead = (across - mean) / (1 + 2 * frequency * axis.progress.dt);
    return axis.index == 1 ? mean + lead : mean - others * lead;
  }

 private:
  KARI_INLINE const Budget* budgets_of(CellWork cell) const {
    return &views->budgets(cell.cell * cell.work.species);
  }

  /// The place in Moments of an invariant of two axes.
  static constexpr int moment_of(int invariant) { return invariant == 2 ? 1 : 2 + invariant; }
};

/// A cell's physics, with its neighbours as the source.
struct Transported {
  static constexpr const char* label = "kari::transport::step";

  CollisionPhysics physics;
  const TransportViews* views;

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void prepare(const Run& run) const {
    physics.prepare(run, AfterTransport{views});
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void assemble(const Run& run) const {
    physics.assemble(run, AfterTransport{views});
    project_neighbours(run, {views, &physics.views->plasma});
  }

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void step(const Run& run) const {
    solve_fields(run);
    physics.review(run, AfterTransport{views});
    finish_fields(run);
  }
};

class TransportedCollisions final : public PhysicsProblem<Transported, LenardBernstein> {
 public:
  TransportedCollisions(const Device& device, const Layout& layout, const Tableau& tableau,
                        const Plasma& plasma, bool conserve, const LineStage& stage)
      : PhysicsProblem(device, layout, tableau, plasma, conserve, stage.first_cell), stage_(stage) {
    equation.source.form = Source::Form::projected;
    equation.has_operator = plasma.scale > 0 || plasma.forces.any() || plasma.is_open();
    // The energy is made up along the first axis, where transport's errors lie.
    for (MomentTerms::Term& term : equation.moments.terms) term.is_mode = term.columns[1] != 1;
    physics = {collisions, stage.views.on_device()};
  }

  void evaluate(Mirrored<CellProgress>& cells, const Attempt& attempt) override {
    set_electric(stage_.electric);
    if (!supply_) return;
    for (Index cell = 0; cell < length(cells.view()); ++cell) {
      if (cells.read()[cell].due(attempt)) supply_->set_sources(cell, stage_.sources);
    }
    supply_->sync();
  }

  void review(const Phased& run) const override {
    collisions.review(run, AfterTransport{physics.views});
  }

  std::string describe(int failure) const override {
    if (TransportFailure{failure} != TransportFailure::unphysical)
      return LenardBernstein::describe(failure);
    return "the cell's moments have no positive density and temperature in double precision, for "
           "this species or one that it collides with: use more space.cells or a smaller time.dt";
  }

 private:
  const LineStage& stage_;
};

}  // namespace

std::unique_ptr<PlasmaModel> make_transported(const Device& device, const Layout& layout,
                                              const Tableau& tableau, const Plasma& plasma,
                                              bool conserve, const LineStage& stage) {
  return std::make_unique<TransportedCollisions>(device, layout, tableau, plasma, conserve, stage);
}

}  // namespace kari::detail
