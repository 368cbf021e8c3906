#pragma once

#include "kari/step/estimate/bands.hpp"
#include "kari/step/estimate/probes.hpp"

// K3 for an equation with products, by a random sketch.
//
// With D = Σₚ Aₚ ⊗ Bₚ, a stage's residual outside U is R = (I - U Uᵀ) Σₚ Aₚ U S (Bₚ V)ᵀ, which has
// as many columns as the other axis has rows. For a random vector ω, E ‖R ω‖² = ‖R C‖² if E ω ωᵀ =
// C Cᵀ. Here ω = V s + P t, with independent random signs s and t, and with the probes P standing
// for what lies outside V. So R ω = (I - U Uᵀ) Σₚ Aₚ U [S (Bₚ V)ᵀ ω] costs one column, whatever the
// rank.
namespace kari::detail {

/// Plans Z on one axis. Each of its columns is R ω summed over the stages, with signs of its own.
/// With bands, each band has its own columns, whose signs s are zero outside it.
class PlanSketch {
 public:
  static constexpr const char* label = "kari::estimate::sketch";

  /// The frame, and then the bands; or else five sets of signs and a core that one has weighed.
  static constexpr Index arena_entries(const Bounds& most) {
    const Index signs = padded(Sketch::most_columns);
    return 2 * most.square() +
           larger(band_entries(most), signs * (5 * most.r + most.core() / most.r));
  }

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    Shifts shifts;
    if (has_error(axis.progress) && axis.own.size < axis.order().n) make(worker, axis, shifts);
    worker.once([&] {
      axis.own.shifts = shifts;
      axis.own.residual =
          axis.own.error = {ColumnRange::Of::scratch, 0, shifts.first_of(shifts.runs)};
    });
  }

 private:
  /// The columns' signs on another axis, as rows.
  struct Test {
    int axis;
    SmallMatrix of_basis;
    SmallMatrix of_probes;
  };

  template <class Worker>
  KARI_ROUTINE static void make(Worker worker, AxisWork axis, Shifts& shifts) {
    const int other = axis.index == axis.axes() - 1 ? axis.index - 1 : axis.axes() - 1;
    const int across = axis.axis(other).own.size,
              bands = axis.table().has_position() ? smaller(Shifts::max_groups, across) : 1;
    const int cols =
        bands == 1 ? 2 * Sketch::most_columns / 3 : Sketch::most_columns / bands * bands;
    Arena arena = axis.own_arena();
    const SmallMatrix frame = arena.take(across, across);
    shifts.groups = shifts.runs = bands;
    for (int g = 0; g < bands; ++g) {
      shifts.pencils[g] =
          bands == 1 ? pencil_of_nearest(axis) : axis.pencil(axis.work.tableau.last());
      shifts.ends[g] = (g + 1) * cols / bands;
    }
    if (bands == 1) {
      set_identity(worker, frame);
      blend_nearest(worker, axis);
    } else {
      worker.once([&] { cut_bands(axis, axis.axis(other), bands, frame, arena); });
    }

    const SmallMatrix sketches = Sketch{axis}.S(cols), P = residual_P(axis, cols);
    clear(worker, sketches);
    KARI_ROLLED
    for (int stage = 0; stage < axis.work.tableau.stages; ++stage) {
      Arena own = arena;
      Test tests[2] = {draw(worker, axis, other, stage, cols, bands, frame, own)};
      if (axis.axes() == 3)
        tests[1] = draw(worker, axis, 3 - axis.index - other, stage, cols, 0, {}, own);
      add_stage(worker, axis, stage, tests, sketches, own);
    }
    KARI_ROLLED
    for (int k = 0; k < axis.table().in_equation(); ++k) {
      multiply(worker, P, axis.reduced(k), sketches.columns(k * cols, cols), Right::plain, -1,
               k > 0);
    }
  }

  /// With no bands, the signs are those of a third axis: they need no frame, and no share of 1.
  template <class Worker>
  KARI_ROUTINE static Test draw(Worker worker, AxisWork axis, int other, int stage, int cols,
                                int bands, SmallMatrix frame, Arena& arena) {
    const int n = axis.axis(other).own.size,
              seed = 1 + other + max_axes * (axis.index + max_axes * stage);
    Test test{other, arena.take(cols, n), arena.take(cols, Sketch::probes)};
    const double share = bands == 0 ? 1 : 1 / math::sqrt(1.0 * cols);
    fill(worker, test.of_probes, [&](int c, int p) {
      return share / math::sqrt(1.0 * Sketch::probes) * coin(n + p, c, seed);
    });
    if (bands == 0) {
      fill(worker, test.of_basis, [&](int c, int j) { return coin(j, c, seed); });
      return test;
    }
    Arena own = arena;
    const SmallMatrix signs = own.take(cols, n);
    const double height = share * math::sqrt(1.0 * bands);
    fill(worker, signs, [&](int c, int j) {
      const int band = c / (cols / bands);
      const bool inside = j >= band_start(band, bands, n) && j < band_start(band + 1, bands, n);
      return inside ? height * coin(j, c, seed) : 0;
    });
    multiply(worker, test.of_basis, signs, frame, Right::transposed);
    return test;
  }

  /// What the columns make of each basis vector's image under a factor, as rows.
  template <class Worker>
  KARI_ROUTINE static SmallMatrix tested(Worker worker, AxisWork other, const Test& test,
                                         int factor, Arena& arena) {
    SmallMatrix result = arena.take(test.of_basis.rows(), test.of_basis.cols());
    const bool plain = factor == Product::none;
    plain ? assign(worker, result, 1, test.of_basis)
          : multiply(worker, result, test.of_basis, other.reduced(factor));
    const SmallMatrix probed =
        WeighProbes()(other).result(plain ? other.table().identity() : factor);
    multiply(worker, result, test.of_probes, probed, Right::transposed, 1, true);
    return result;
  }

  template <class Worker>
  KARI_ROUTINE static void add_stage(Worker worker, AxisWork axis, int stage, const Test* tests,
                                     SmallMatrix sketches, Arena arena) {
    const Equation& equation = axis.work.equation;
    const Core core = axis.core(stage);
    const int cols = tests[0].of_basis.rows(), first = tests[0].axis;
    PerAxis<int> ranks = core.ranks;
    ranks[first] = cols;
    const Core half = Core::take(arena, ranks);
    KARI_ROLLED
    for (int number = 0; number < equation.terms(axis.axes()); ++number) {
      const Product term = equation.term(axis.axes(), number, stage);
      const int factor = term.factors[axis.index];
      if (factor == Product::none || !term.acts_in(stage)) continue;
      Arena own = arena;
      multiply_along(worker, half, first,
                     tested(worker, axis.axis(first), tests[0], term.factors[first], own), core,
                     term.weight * axis.pencil(stage).weight / axis.progress.scale);
      const SmallMatrix sum = sketches.columns(factor * cols, cols);
      const int down = half.step(axis.index), across = half.step(first);
      const double* entries = &half.values(0);
      if (axis.axes() == 2) {
        fill(worker, sum, [&](int i, int c) { return sum(i, c) + entries[i * down + c * across]; });
        continue;
      }
      const int second = tests[1].axis, deep = half.step(second);
      const SmallMatrix signs =
          tested(worker, axis.axis(second), tests[1], term.factors[second], own);
      fill(worker, sum, [&](int i, int c) {
        return sum(i, c) + sum_of(SimdWorker(), signs.cols(), [&](int j) {
                 return signs(c, j) * entries[i * down + c * across + j * deep];
               });
      });
    }
  }
};

/// All that comes before the residual and its shifted solves.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void plan_sketched_estimate(const Run& run) {
  make_probes(run);
  // Uᵀ Dᵀ P, for every operator
  apply(run, WeighProbes());
  // S (Bₚ V)ᵀ ω, for each column and product

  run.axes(PlanSketch());
  run.rows(Blend());
}

}  // namespace kari::detail
