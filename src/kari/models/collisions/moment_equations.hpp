#pragma once

#include "kari/base/tableau.hpp"
#include "kari/device/device.hpp"
#include "kari/models/collisions/collision_law.hpp"
#include "kari/small/algebra.hpp"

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
  Unmanaged<const Components**> electric = {};  // stage, cell; empty if it is constant

  static PlasmaTable of(const Device& device, const Plasma& plasma);

  KARI_INLINE Components electric_at(int stage, Index cell) const {
    return electric.size() > 0 ? electric(stage, cell) : forces.electric;
  }
  KARI_INLINE int size() const { return static_cast<int>(species.extent(0)); }
  KARI_INLINE int axes() const { return axis_count; }
};

/// The momentum along each axis, and after those the energy, of all species together.
using Invariants = std::array<double, max_axes + 1>;

/// What the moment equations of a cell keep.
struct MomentMemory {
  /// The columns of `fluids`, which has a row for each species. The stages come first, and last a
  /// moved trial for each unknown.
  enum Fluids { start = max_stages, trial, moved };

  static constexpr int unknowns(int species, int axes) { return species * (axes + 1); }
  static constexpr int fluid_columns(int species, int axes) {
    return moved + unknowns(species, axes);
  }
  static constexpr Index arena_size(int species, int axes) {
    return Index{padded(unknowns(species, axes))} * (unknowns(species, axes) + max_stages + 9);
  }
};

/// One DIRK step of the drifts and energies of a cell, with the given invariants at
/// every stage. The unknowns are each species' drifts and its temperature; the equations are
/// for its drifts and its specific energy.
template <class Worker>
class MomentEquations : public MomentMemory {
 public:
  KARI_INLINE MomentEquations(Worker worker, const PlasmaTable& plasma, const Invariants& conserved,
                              const Unmanaged<Fluid**>& fluids, Arena arena, Index cell = 0)
      : worker_(worker),
        plasma_(plasma),
        cell_(cell),
        conserved_(conserved),
        fluids_(fluids),
        axes_(plasma.axes()),
        n_(row(plasma.size(), 0)),
        system_(arena.take(n_, n_ + 1)),
        slopes_(arena.take(n_, max_stages)),
        origin_(arena.take(n_)),
        target_(arena.take(n_)),
        anchor_(arena.take(n_)),
        known_(arena.take(n_)),
        scales_(arena.take(n_)),
        change_(arena.take(n_)),
        arena_(arena) {
    clear(worker, system_);
  }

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
      worker_.each(n_, [&](int i) {
        target_(i) = origin_(i);
        for (int l = 0; l < k; ++l) target_(i) += tableau.a[k][l] * slopes_(i, l);
      });
      copy(k == 0 ? int{start} : k - 1, k);
      if (!find_root(k, dt * tableau.a[k][k])) return false;
      integrate(k, anchor_);
      worker_.each(n_, [&](int i) { slopes_(i, k) = (anchor_(i) - target_(i)) / tableau.a[k][k]; });
    }
    return true;
  }

  /// After step(): how far the last root moves when the embedded difference is added to what it
  /// knows, relative to the temperatures and thermal speeds. The fields' own estimates miss this
  /// error: to their stiff operators it looks like one that decays.
  KARI_ROUTINE double time_error(const Tableau& tableau) {
    if (tableau.error_order == 0) return 0;
    worker_.each(n_, [&](int i) {
      for (int k = 0; k < tableau.stages; ++k)
        known_(i) += tableau.error_weights[k] * slopes_(i, k);
    });
    copy(tableau.last(), trial);
    invert_jacobian();
    return find_change();
  }

 private:
  KARI_INLINE void copy(int from, int to) const {
    worker_.each(plasma_.size(), [&](int a) { fluids_(a, to) = fluids_(a, from); });
  }

  /// Of a species' drift along an axis. Its temperature, or its energy, comes after those.
  KARI_INLINE int row(int a, int part) const { return (axes_ + 1) * a + part; }

  /// A species' drifts and specific energy.
  KARI_INLINE Invariants specific(int a, const Fluid& fluid) const {
    Invariants y = {fluid.drift[0], fluid.drift[1], fluid.drift[2]};
    y[axes_] = collision_law::specific_energy(plasma_, a, fluid);
    return y;
  }

  KARI_INLINE void integrate(int column, SmallMatrix y) const {
    worker_.each(plasma_.size(), [&](int a) {
      const Invariants own = specific(a, fluids_(a, column));
      for (int i = 0; i <= axes_; ++i) y(row(a, i)) = own[i];
    });
  }

  /// A drift, or after those the temperature.
  KARI_INLINE double& unknown(Fluid& fluid, int part) const {
    return part < axes_ ? fluid.drift[part] : fluid.temperature;
  }

  KARI_INLINE double scale(int a, const Fluid& fluid, int part) const {
    if (part == axes_) return fluid.temperature;
    return math::sqrt(fluid.temperature / plasma_.species(a).mass) + math::fabs(fluid.drift[part]);
  }

  /// Of a species' drifts and specific energy.
  KARI_INLINE Invariants slopes(int a, const Fluid* fluids,
                                collision_law::Partners partners) const {
    const Exchange rate = collision_law::exchange(plasma_, a, fluids, partners);
    Invariants result = {rate.drift[0], rate.drift[1], rate.drift[2]};
    double work = 0;
    for (int axis = 0; axis < max_axes; ++axis) work += fluids[a].drift[axis] * rate.drift[axis];
    if (plasma_.forces.any()) {
      const double mobility = plasma_.species(a).mobility;
      const Forces forces{plasma_.electric_at(stage_, cell_), plasma_.forces.magnetic};
      const Components force = forces.at(fluids[a].drift);
      for (int axis = 0; axis < axes_; ++axis) {
        result[axis] += mobility * force[axis];
        work += mobility * forces.electric[axis] * fluids[a].drift[axis];
      }
    }
    result[axes_] = work + collision_law::dimensions(plasma_) * rate.temperature /
                               (2 * plasma_.species(a).mass);
    return result;
  }

  /// y - known - weight rate(y), by one thread. The balances of momentum and energy replace the
  /// equations of the species that holds most of each. That keeps them exact, and keeps the
  /// Jacobian regular however large the step.
  KARI_ROUTINE void defect(const Fluid* fluids, int column) const {
    using namespace collision_law;
    Invariants total = {};
    int heaviest = -1, densest = -1;
    const auto mass = [&](int a) { return plasma_.species(a).mass * fluids[a].density; };
    for (int a = 0; a < plasma_.size(); ++a) {
      const Invariants y = specific(a, fluids[a]);
      const auto left = [&](int i, const Invariants& slope) {
        return y[i] - known_(row(a, i)) - weight_ * slope[i];
      };
      const Invariants slope = slopes(a, fluids, Partners::all);
      for (int i = 0; i <= axes_; ++i) system_(row(a, i), column) = left(i, slope);
      if (plasma_.species(a).fixed) continue;
      const Invariants supplied =
          plasma_.keeps_all ? Invariants() : slopes(a, fluids, Partners::fixed);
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

  /// By differences, at the trial. This leaves the defect too.
  KARI_ROUTINE void invert_jacobian() {
    constexpr double step = 1e-7;
    worker_.each(n_ + 1, [&](int j) {
      Fluid* fluids = &fluids_(0, j < n_ ? moved + j : int{trial});
      if (j < n_) {
        const int a = j / (axes_ + 1), part = j - row(a, 0);
        for (int b = 0; b < plasma_.size(); ++b) fluids[b] = fluids_(b, int{trial});
        scales_(j) = scale(a, fluids[a], part);
        unknown(fluids[a], part) += step * scales_(j);
      }
      defect(fluids, j);
    });
    worker_.each(n_, n_, [&](int i, int j) {
      system_(i, j) = (system_(i, j) - system_(i, n_)) * (1 / step);
    });
    invert(worker_, system_.columns(0, n_), arena_);
    inverted_weight_ = weight_;
  }

  /// J⁻¹ times the defect. Returns its largest entry, or infinity if J is singular.
  KARI_INLINE double find_change() const {
    multiply(worker_, change_, system_.columns(0, n_), system_.columns(n_, 1));
    return most_of(SimdWorker(), n_, [&](int i) {
      return is_finite(change_(i)) ? math::fabs(change_(i)) : infinity;
    });
  }

  KARI_INLINE void move_trial(double share) const {
    worker_.each(plasma_.size(), [&](int a) {
      for (int i = 0; i <= axes_; ++i)
        unknown(fluids_(a, int{trial}), i) -= share * (change_(row(a, i)) * scales_(row(a, i)));
    });
  }

  /// Moves a stage's fluids to the root with one Jacobian, which as a rule serves all stages. It
  /// gives up unless each change is a tenth of the last.
  KARI_ROUTINE bool chord(int stage) {
    copy(stage, trial);
    for (double previous = 1;;) {
      if (inverted_weight_ == weight_) {
        worker_.once([&] { defect(&fluids_(0, int{trial}), n_); });
      } else {
        invert_jacobian();
      }
      const double size = find_change(), rate = size / previous;
      if (rate > 0.1 && size > 1e-13) return false;
      move_trial(1);
      if (rate > 0.1 || size * (previous < 1 ? rate : 0.1) < epsilon / 2) break;
      previous = size;
    }
    copy(trial, stage);
    return true;
  }

  /// The same by Newton's method. It is damped so that no temperature falls below a fifth of its
  /// last value.
  KARI_ROUTINE bool newton(int stage) {
    copy(stage, trial);
    double previous = infinity;
    for (int iteration = 0; iteration < 50; ++iteration) {
      invert_jacobian();
      const double size = find_change();
      if (size == infinity) break;
      const double cooling =
          most_of(SimdWorker(), plasma_.size(), [&](int a) { return change_(row(a, axes_)); });
      move_trial(cooling > 0.8 ? 0.8 / cooling : 1);
      // A fast beam's temperature is a small difference of energies, so it stalls above round-off.
      if (size < 1e-10 || (size < 1e-7 && size > previous / 2)) {
        copy(trial, stage);
        return true;
      }
      previous = size;
    }
    inverted_weight_ = -1;
    return false;
  }

  /// If Newton fails from the guess, follows the root from a trivial stage to the real one.
  KARI_INLINE bool find_root(int stage, double weight) {
    stage_ = stage;
    integrate(stage, anchor_);
    const auto reach = [&](double part) {
      weight_ = part * weight;
      worker_.each(n_,
                   [&](int i) { known_(i) = target_(i) + (1 - part) * (anchor_(i) - target_(i)); });
      return chord(stage) || newton(stage);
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

  Worker worker_;
  const PlasmaTable& plasma_;
  Index cell_;
  int stage_ = 0;
  Invariants conserved_;
  Unmanaged<Fluid**> fluids_;
  int axes_;
  int n_;
  SmallMatrix system_;  // the Jacobian's inverse, and then the defect
  SmallMatrix slopes_;
  SmallMatrix origin_;
  SmallMatrix target_;  // what the stage knows
  SmallMatrix anchor_;
  SmallMatrix known_;   // what the stage in hand knows, on the way there
  SmallMatrix scales_;  // of the unknowns, where the Jacobian was taken
  SmallMatrix change_;  // in units of those
  Arena arena_;
  double weight_ = 0;
  double inverted_weight_ = -1;
};

}  // namespace kari::detail
