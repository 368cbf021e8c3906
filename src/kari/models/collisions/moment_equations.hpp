#pragma once

#include "kari/base/tableau.hpp"
#include "kari/device/device.hpp"
#include "kari/models/collisions/collision_law.hpp"
#include "kari/small/invert.hpp"

namespace kari::detail {

/// A Plasma as kernels see it.
struct PlasmaTable {
  struct Species {
    double mass;
    double charge;
    PerAxis<Grid> grids;
    bool fixed;
    double mobility;
  };

  Array<Species*> species;
  Array<double**> frequencies;
  Array<double**> strength;
  FrequencyLaw law;
  bool axisymmetric;
  bool nrl_logs;
  int axis_count;
  Forces forces;
  std::array<bool, max_axes + 1> kept;  // of the Invariants
  bool keeps_all;

  static PlasmaTable of(const Device& device, const Plasma& plasma);

  KARI_INLINE int size() const { return static_cast<int>(species.extent(0)); }
  KARI_INLINE int axes() const { return axis_count; }
};

/// The momentum along each axis, and after those the energy, of all species together.
using Invariants = std::array<double, max_axes + 1>;

/// One DIRK step of the drifts and energies of a cell, by one thread, with the given invariants at
/// every stage. The unknowns are each species' drifts and its temperature; the equations are
/// for its drifts and its specific energy.
class MomentEquations {
 public:
  /// The columns of `fluids`, which has a row for each species. The stages come first.
  enum Fluids { start = max_stages, trial, fluid_columns };
  static constexpr Index arena_size(int species, int axes) {
    const int unknowns = species * (axes + 1);
    return Index{padded(unknowns)} * (unknowns + max_stages + 5);
  }

  KARI_INLINE MomentEquations(const PlasmaTable& plasma, const Invariants& conserved,
                              const Borrowed<Fluid**>& fluids, Arena arena)
      : plasma_(plasma),
        conserved_(conserved),
        fluids_(fluids),
        axes_(plasma.axes()),
        n_(row(plasma.size(), 0)),
        system_(arena.take(n_, n_ + 1)),
        slopes_(arena.take(n_, max_stages)),
        origin_(arena.take(n_)),
        target_(arena.take(n_)),
        anchor_(arena.take(n_)),
        known_(arena.take(n_)) {}

  /// Returns false if no stage with positive temperatures is found.
  KARI_INLINE bool step(const Tableau& tableau, double dt) {
    integrate(start, origin_);
    return step_from_origin(tableau, dt);
  }

  /// A species' drift or specific energy, for step_from_origin().
  KARI_INLINE double& origin(int a, int part) const { return origin_(row(a, part)); }

  /// The start's fluids then are only a guess, so the origin need not be physical.
  KARI_ROUTINE bool step_from_origin(const Tableau& tableau, double dt) {
    for (int k = 0; k < tableau.stages; ++k) {
      for (int i = 0; i < n_; ++i) {
        target_(i) = origin_(i);
        for (int l = 0; l < k; ++l) target_(i) += tableau.a[k][l] * slopes_(i, l);
      }
      copy(k == 0 ? int{start} : k - 1, k);
      if (!find_root(k, dt * tableau.a[k][k])) return false;
      integrate(k, anchor_);
      for (int i = 0; i < n_; ++i) slopes_(i, k) = (anchor_(i) - target_(i)) / tableau.a[k][k];
    }
    return true;
  }

  /// After step(): how far the last root moves when the embedded difference is added to what it
  /// knows, relative to the temperatures and thermal speeds. The fields' own estimates miss this
  /// error: to their stiff operators it looks like one that decays.
  KARI_ROUTINE double time_error(const Tableau& tableau) {
    if (tableau.error_order == 0) return 0;
    for (int k = 0; k < tableau.stages; ++k) {
      for (int i = 0; i < n_; ++i) known_(i) += tableau.error_weights[k] * slopes_(i, k);
    }
    copy(tableau.last(), trial);
    return find_change() ? largest_change() : infinity;
  }

 private:
  KARI_INLINE void copy(int from, int to) const {
    for (int a = 0; a < plasma_.size(); ++a) fluids_(a, to) = fluids_(a, from);
  }

  /// Of a species' drift along an axis. Its temperature, or its energy, comes after those.
  KARI_INLINE int row(int a, int part) const { return (axes_ + 1) * a + part; }

  /// A species' drifts and specific energy.
  KARI_INLINE Invariants specific(int a, const Fluid& fluid) const {
    Invariants y = {fluid.drift[0], fluid.drift[1], fluid.drift[2]};
    y[axes_] = collision_law::specific_energy(plasma_, a, fluid);
    return y;
  }

  KARI_INLINE void integrate(int column, Small y) const {
    for (int a = 0; a < plasma_.size(); ++a) {
      const Invariants own = specific(a, fluids_(a, column));
      for (int i = 0; i <= axes_; ++i) y(row(a, i)) = own[i];
    }
  }

  /// visit(row, the trial's unknown, its scale) for each unknown.
  template <class Visit>
  KARI_INLINE void each_unknown(const Visit& visit) const {
    for (int a = 0; a < plasma_.size(); ++a) {
      Fluid& fluid = fluids_(a, int{trial});
      const double speed = math::sqrt(fluid.temperature / plasma_.species(a).mass);
      for (int i = 0; i < axes_; ++i) {
        visit(row(a, i), fluid.drift[i], speed + math::fabs(fluid.drift[i]));
      }
      visit(row(a, axes_), fluid.temperature, fluid.temperature);
    }
  }

  /// Of a species' drifts and specific energy at the trial.
  KARI_INLINE Invariants slopes(int a, collision_law::Partners partners) const {
    const Fluid* fluids = &fluids_(0, int{trial});
    const Exchange rate = collision_law::exchange(plasma_, a, fluids, partners);
    Invariants result = {rate.drift[0], rate.drift[1], rate.drift[2]};
    double work = 0;
    for (int axis = 0; axis < max_axes; ++axis) work += fluids[a].drift[axis] * rate.drift[axis];
    if (plasma_.forces.any()) {
      const double mobility = plasma_.species(a).mobility;
      const Components force = plasma_.forces.at(fluids[a].drift);
      for (int axis = 0; axis < axes_; ++axis) {
        result[axis] += mobility * force[axis];
        work += mobility * plasma_.forces.electric[axis] * fluids[a].drift[axis];
      }
    }
    result[axes_] = work + collision_law::dimensions(plasma_) * rate.temperature /
                               (2 * plasma_.species(a).mass);
    return result;
  }

  /// y - known - weight rate(y) at the trial. The balances of momentum and energy replace the
  /// equations of the species that holds most of each. That keeps them exact, and keeps the
  /// Jacobian regular however large the step.
  KARI_ROUTINE void defect(int column) const {
    using namespace collision_law;
    const Fluid* fluids = &fluids_(0, int{trial});
    Invariants total = {};
    int heaviest = -1, densest = -1;
    const auto mass = [&](int a) { return plasma_.species(a).mass * fluids[a].density; };
    for (int a = 0; a < plasma_.size(); ++a) {
      const Invariants y = specific(a, fluids[a]);
      const auto left = [&](int i, const Invariants& slope) {
        return y[i] - known_(row(a, i)) - weight_ * slope[i];
      };
      const Invariants slope = slopes(a, Partners::all);
      for (int i = 0; i <= axes_; ++i) system_(row(a, i), column) = left(i, slope);
      if (plasma_.species(a).fixed) continue;
      const Invariants supplied = plasma_.keeps_all ? Invariants() : slopes(a, Partners::fixed);
      for (int i = 0; i <= axes_; ++i)
        total[i] += mass(a) * (plasma_.kept[i] ? y[i] : left(i, supplied));
      if (heaviest < 0 || mass(a) > mass(heaviest)) heaviest = a;
      if (densest < 0 || fluids[a].density > fluids[densest].density) densest = a;
    }
    for (int i = 0; i <= axes_ && densest >= 0; ++i) {
      const int a = i == axes_ ? densest : heaviest;
      system_(row(a, i), column) = (total[i] - (plasma_.kept[i] ? conserved_[i] : 0)) / mass(a);
    }
  }

  /// Newton's change at the trial, in units of the unknowns' scales. The Jacobian is by
  /// differences.
  KARI_ROUTINE bool find_change() const {
    constexpr double step = 1e-7;
    defect(n_);
    each_unknown([&](int j, double& unknown, double scale) {
      const double saved = unknown;
      unknown += step * scale;
      defect(j);
      unknown = saved;
      for (int i = 0; i < n_; ++i) system_(i, j) = (system_(i, j) - system_(i, n_)) * (1 / step);
    });
    return solve_augmented(system_, n_);
  }

  KARI_INLINE double largest_change() const {
    return most_of(SimdWorker(), n_, [&](int i) { return math::fabs(system_(i, n_)); });
  }

  /// Moves a stage's fluids to the root, if it finds one. It is damped so that no temperature falls
  /// below a fifth of its last value.
  KARI_ROUTINE bool newton(int stage) const {
    copy(stage, trial);
    double previous = infinity;
    for (int iteration = 0; iteration < 50 && find_change(); ++iteration) {
      const double size = largest_change();
      double damping = 1;
      for (int a = 0; a < plasma_.size(); ++a) {
        const double cooling = system_(row(a, axes_), n_);
        if (cooling > 0.8) damping = smaller(damping, 0.8 / cooling);
      }
      each_unknown([&](int i, double& unknown, double scale) {
        unknown -= damping * (system_(i, n_) * scale);
      });
      // A fast beam's temperature is a small difference of energies, so it stalls above round-off.
      if (size < 1e-10 || (size < 1e-7 && size > previous / 2)) {
        copy(trial, stage);
        return true;
      }
      previous = size;
    }
    return false;
  }

  /// If Newton fails from the guess, follows the root from a trivial stage to the real one.
  KARI_INLINE bool find_root(int stage, double weight) {
    integrate(stage, anchor_);
    const auto reach = [&](double part) {
      weight_ = part * weight;
      for (int i = 0; i < n_; ++i) known_(i) = target_(i) + (1 - part) * (anchor_(i) - target_(i));
      return newton(stage);
    };
    if (reach(1)) return true;
    double reached = 0, stride = 1e-3;
    for (int tries = 0; tries < 400 && stride > 1e-6 * reached && reached < 1; ++tries) {
      const double part = smaller(1.0, reached + stride);
      const bool found = reach(part);
      stride *= found ? 3 : 0.1;
      if (found) reached = part;
    }
    return reached == 1;
  }

  const PlasmaTable& plasma_;
  Invariants conserved_;
  Borrowed<Fluid**> fluids_;
  int axes_;
  int n_;
  Small system_;  // the Jacobian, and then the defect or the change
  Small slopes_;
  Small origin_;
  Small target_;  // what the stage knows
  Small anchor_;
  Small known_;  // what the stage in hand knows, on the way there
  double weight_ = 0;
};

}  // namespace kari::detail
