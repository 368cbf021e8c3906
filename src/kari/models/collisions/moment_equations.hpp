#pragma once

#include "kari/base/tableau.hpp"
#include "kari/device/device.hpp"
#include "kari/models/collisions/collision_law.hpp"
#include "kari/models/collisions/supply.hpp"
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
    bool absorbs;
    bool prescribed;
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
  Supply supply = {};

  static PlasmaTable of(const Device& device, const Plasma& plasma);

  KARI_INLINE Components electric_at(int stage, Index cell) const {
    return electric.size() > 0 ? electric(stage, cell) : forces.electric;
  }
  KARI_INLINE int size() const { return static_cast<int>(species.extent(0)); }
  KARI_INLINE int axes() const { return axis_count; }
};

/// A prescribed background at a stage, from what it was at the start of the step.
KARI_INLINE Fluid prescribed(Fluid fluid, const Supply::Rates& rates, int stage) {
  fluid.density *= rates.densities[stage];
  fluid.temperature *= rates.temperatures[stage];
  return fluid;
}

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
    return Index{padded(unknowns(species, axes))} * (unknowns(species, axes) + 2 * max_stages + 11);
  }
};

/// One DIRK step of the drifts and energies of a cell, with the given invariants at
/// every stage. The unknowns are each species' drifts and its temperature; the equations are
/// for its drifts and its specific energy y.
///
/// With sources and losses, the slopes are those of ρ and ρ y, where ρ is the density over that at
/// the start. The densities' equations are linear, and are solved first.
template <class Worker>
class MomentEquations : public MomentMemory {
 public:
  KARI_INLINE MomentEquations(Worker worker, const PlasmaTable& plasma, const Invariants& conserved,
                              const Unmanaged<Fluid**>& fluids, Arena arena, Index cell = 0,
                              double* state = nullptr)
      : worker_(worker),
        plasma_(plasma),
        cell_(cell),
        state_(state),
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
        growths_(arena.take(plasma.size(), max_stages)),
        amounts_(arena.take(plasma.size())),
        shares_(arena.take(plasma.size())),
        arena_(arena) {
    clear(worker, system_);
    clear(worker, growths_);
    worker.each(plasma.size(), [&](int a) { amounts_(a) = shares_(a) = 1; });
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
      if (is_open() && !take_supply(tableau, k, dt)) return false;
      if (!find_root(k, dt * tableau.a[k][k])) return false;
      integrate(k, anchor_);
      worker_.each(n_, [&](int i) {
        const int a = i / (axes_ + 1);
        double known = origin_(i);
        for (int l = 0; l < k; ++l) known += tableau.a[k][l] * slopes_(i, l);
        slopes_(i, k) = (amounts_(a) * shares_(a) * anchor_(i) - known) / tableau.a[k][k];
      });
    }
    return true;
  }

  /// After step(): how far the last root moves when the embedded difference is added to what it
  /// knows, relative to the temperatures and thermal speeds. The fields' own estimates miss this
  /// error: to their stiff operators it looks like one that decays.
  KARI_ROUTINE double time_error(const Tableau& tableau) {
    if (tableau.error_order == 0) return 0;
    worker_.each(n_, [&](int i) {
      const int a = i / (axes_ + 1);
      for (int k = 0; k < tableau.stages && !plasma_.species(a).prescribed; ++k)
        known_(i) +=
            tableau.error_weights[k] * (slopes_(i, k) - anchor_(i) * growths_(a, k)) / amounts_(a);
    });
    copy(tableau.last(), trial);
    invert_jacobian();
    return find_change();
  }

  /// After step(): the rate at which a stage of a species loses its moments. Of a loss that depends
  /// on the velocity, that is only what the last step lets it expect.
  KARI_INLINE MomentValues loss_rates(int a, int stage) const {
    const Fluid& fluid = fluids_(a, stage);
    const Expected loss = expected_loss(a);
    const Invariants y = specific(a, fluid);
    MomentValues rates = {fluid.density * loss.rate};
    for (int i = 0; i <= axes_; ++i)
      rates[moment_of(i)] = fluid.density * (loss.rate * y[i] + loss.excess[i]);
    return rates;
  }

 private:
  /// (ρ y)′ has the term -ρ (rate y + excess).
  struct Expected {
    double rate;
    Invariants excess;
  };

  KARI_INLINE bool is_open() const { return state_ != nullptr; }
  KARI_INLINE const Supply::Rates& rates_of(int a) const {
    return plasma_.supply.rates(cell_ * plasma_.size() + a);
  }
  /// The place in MomentValues of a drift, or after those of the energy.
  KARI_INLINE int moment_of(int part) const { return part == axes_ ? 1 : 2 + part; }

  KARI_INLINE Expected expected_loss(int a) const {
    const MomentValues& last = plasma_.supply.ledger_in(state_, a).uneven;
    const Fluid& fluid = fluids_(a, int{start});
    const double rate = last[0] / fluid.density;
    const Invariants y = specific(a, fluid);
    Expected loss{rates_of(a).loss + rate, {}};
    for (int i = 0; i <= axes_; ++i)
      loss.excess[i] = last[moment_of(i)] / fluid.density - rate * y[i];
    return loss;
  }

  /// Finds a stage's densities, and turns its target into what it knows of y. Returns whether they
  /// are positive.
  KARI_ROUTINE bool take_supply(const Tableau& tableau, int k, double dt) const {
    const double weight = dt * tableau.a[k][k];
    worker_.each(plasma_.size(), [&](int a) {
      const Supply::Rates& rates = rates_of(a);
      const Fluid& first = fluids_(a, int{start});
      if (plasma_.species(a).prescribed) {
        const Invariants y = specific(a, fluids_(a, k) = prescribed(first, rates, k));
        for (int i = 0; i <= axes_; ++i) target_(row(a, i)) = y[i];
        return;
      }
      const Expected loss = expected_loss(a);
      double known = 1;
      for (int l = 0; l < k; ++l) known += tableau.a[k][l] * growths_(a, l);
      const double amount = amounts_(a) = known + weight * rates.gains[k][0] / first.density,
                   share = shares_(a) = 1 / (1 + weight * loss.rate);
      growths_(a, k) = (amount * share - known) / tableau.a[k][k];
      fluids_(a, k).density = first.density * (amount * share);
      for (int i = 0; i <= axes_; ++i) {
        double& target = target_(row(a, i));
        target = (target + weight * rates.gains[k][moment_of(i)] / first.density) / amount -
                 weight * share * loss.excess[i];
      }
    });
    return most_of(SimdWorker(), plasma_.size(),
                   [&](int a) { return is_usable(fluids_(a, k).density) ? 0 : 1; }) == 0;
  }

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
    const auto mass = [&](int a) {
      return plasma_.species(a).mass * fluids[a].density / shares_(a);
    };
    for (int a = 0; a < plasma_.size(); ++a) {
      const Invariants y = specific(a, fluids[a]);
      const auto left = [&](int i, const Invariants& slope) {
        return y[i] - known_(row(a, i)) - weight_ * shares_(a) * slope[i];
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
  double* state_;  // the cell's, if the plasma is open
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
  SmallMatrix known_;    // what the stage in hand knows, on the way there
  SmallMatrix scales_;   // of the unknowns, where the Jacobian was taken
  SmallMatrix change_;   // in units of those
  SmallMatrix growths_;  // the slopes of the densities
  SmallMatrix amounts_;  // the density that a stage knows
  SmallMatrix shares_;   // of that, which the stage keeps
  Arena arena_;
  double weight_ = 0;
  double inverted_weight_ = -1;
};

}  // namespace kari::detail
