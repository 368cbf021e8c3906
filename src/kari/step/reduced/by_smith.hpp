#pragma once

#include "kari/small/smith.hpp"
#include "kari/step/reduced/project.hpp"

namespace kari::detail {

/// The reduced stages on two axes, by Smith's series. host/stages.hpp has the direct solve.
class SolveBySeries {
 public:
  static constexpr const char* label = "kari::step::stages";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    if (!open_stages(crew, field)) return;
    if (field.progress.direct) return pose_for_host(crew, field);
    const Core start = field.core(field.work.tableau.stages);
    embed(crew, start, 1 / field.progress.unit, field.stored());
    if (!start.empty()) solve(crew, field, start.values);
  }

 private:
  /// The least Rayleigh quotient of a steady equation, with the sign of its spectrum. It is zero
  /// if the diagonals already show the equation to be indefinite.
  KARI_INLINE static double least_quotient(const PerAxis<Small>& D) {
    double least = 0, most = 0;
    for (const Small& own : D) {
      double low = infinity, high = -infinity;
      for (int i = 0; i < own.rows(); ++i) {
        low = smaller(low, own(i, i));
        high = larger(high, own(i, i));
      }
      least += low;
      most += high;
    }
    return least > 0 ? least : most < 0 ? most : 0;
  }

  struct Series {
    Smith smith;
    double load = 0;  // added to the identity, to make the series converge
    double separation = 0;

    /// A spurious Ritz value makes the series diverge. A loaded equation still shows where the
    /// basis must grow, and more columns remove that value.
    template <class Crew>
    KARI_INLINE bool prepare(const Crew& crew, const FieldWork& field, int stage, Arena arena) {
      const PerAxis<Small> D(field.axis(0).reduced_of(stage), field.axis(1).reduced_of(stage));
      const double tolerance = field.work.tolerances.stage;
      if (field.work.tableau.steady) {
        separation = least_quotient(D);
        const double last = field.progress.separation;
        if (last != 0 && separation / last > 1) separation = last;
        return separation != 0 &&
               smith.prepare(crew, D, {0, sign()}, math::fabs(separation) / 2, tolerance, arena);
      }
      const double weight = field.pencil(stage).weight;
      while (!smith.prepare(crew, D, {1 + load, weight}, (1 + load) / 2, tolerance, arena)) {
        if (load > smith.size() || load > 1e18) return false;
        load = larger(2.0, 4 * load);
      }
      return true;
    }

    KARI_INLINE double sign() const { return separation < 0 ? -1 : 1; }
  };

  template <class Crew>
  KARI_ROUTINE static void solve(const Crew& crew, const FieldWork& field, const Small& start) {
    const Tableau& tableau = field.work.tableau;
    Progress& progress = field.progress;
    const int rows = start.rows(), cols = start.cols();
    Arena arena = field.arena();
    const Small slopes = arena.take(rows, tableau.stages * cols);  // times a dt
    const auto slope = [&](int k) { return slopes.columns(k * cols, cols); };
    Series series{Smith(rows, cols, arena)};
    double round_off = 0;
    for (int k = 0; k < tableau.stages; ++k) {
      if (changes_equation(field.work, k)) {
        if (!series.prepare(crew, field, k, arena)) {
          return crew.once([&] { progress.fail(Status::needs_host); });
        }
        round_off = larger(round_off, epsilon * series.smith.size() * series.smith.inverse_size());
      }
      const Core core = field.core(k);
      const Small& S = core.values;
      assign(crew, S, series.sign(), start);
      for (int l = 0; l < k; ++l) add(crew, S, tableau.a[k][l] / tableau.a[l][l], slope(l));
      assign(crew, slope(k), -1, S);
      add_source(crew, field, k, progress.dt * tableau.a[k][k], core, arena);
      series.smith.solve(crew, S, arena);
      add(crew, slope(k), 1, S);
    }
    const double before = norm(crew, start), after = norm(crew, field.core(tableau.last()).values);
    const double scale = tableau.error_scale(before, after);

    // One more implicit solve damps the embedded estimate's stiff parts as the scheme damps the
    // true error. Unfiltered, they would stay of order one.
    double time_error = 0;
    if (tableau.error_order > 0 && scale > 0) {
      const Small difference = arena.take(rows, cols);
      clear(crew, difference);
      for (int k = 0; k < tableau.stages; ++k) {
        add(crew, difference, tableau.error_weights[k] / tableau.a[k][k], slope(k));
      }
      series.smith.solve(crew, difference, arena);
      time_error = norm(crew, difference) / larger(scale, before);
    }
    crew.once([&] {
      // This estimate is rough, so near the limit the host decides. A correction repairs much more.
      const double trusted = field.work.equation.conserve ? 1e-4 : 0.2 * most_round_off;
      progress.by_series = true;
      progress.doubtful = series.load > 0 || !(round_off <= trusted);
      progress.scale = scale;
      progress.noise = progress.report.round_off = round_off;
      progress.report.time_error = time_error;
      const double gain = after > 0 ? before / after : infinity;
      progress.separation = series.sign() * smaller(math::fabs(series.separation), gain);
      if (!is_finite(after)) progress.fail(Status::needs_host);
    });
  }
};

}  // namespace kari::detail
