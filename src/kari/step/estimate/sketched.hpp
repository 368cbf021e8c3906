#pragma once

#include "kari/kernels/dense/noise.hpp"
#include "kari/step/basis/operands.hpp"
#include "kari/step/reduced/by_gmres.hpp"

// K3 for an equation with products.
namespace kari::detail {

KARI_INLINE bool has_error(const Progress& progress) {
  return progress.iterating() && is_usable(progress.scale);
}

struct NeedsProbes {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return has_error(progress) && progress.report.iterations == 0;
  }
};

/// The last stage's pencil. A steady equation has no identity, so its least eigenvalue stands in
/// for what the other axes would add.
KARI_INLINE Pencil pencil_of_nearest(const AxisWork& axis) {
  const Pencil pencil = axis.pencil(axis.work.tableau.last());
  return {pencil.shift + axis.progress.separation, pencil.weight};
}

/// For one thread: adds that much of an operator to a group's blend.
KARI_INLINE void blend_in(const AxisWork& axis, const Small& amounts, int group, int factor,
                          double weight) {
  const int k = factor == Product::none ? axis.all_operators().count() - 1 : factor;
  for (int c = 0; c < Operator::column_count; ++c) {
    amounts(Operator::column_count * k + c, Operator::column_count * group + c) += weight;
  }
}

/// Makes the one blend the axis's part of the preconditioner.
template <class Crew>
KARI_ROUTINE void blend_nearest(const Crew& crew, const AxisWork& axis) {
  const Small amounts = axis.blend_amounts(1);
  clear(crew, amounts);
  crew.once([&] {
    each_owned_term(axis, [&](int k, double weight) { blend_in(axis, amounts, 0, k, weight); });
  });
}

struct Blend : WhileSolving {
  static constexpr const char* label = "kari::coupled::blend";

  KARI_INLINE Combine operator()(const AxisWork& axis) const {
    return {axis.order(),
            {axis.all_operators().values},
            axis.blend_amounts(axis.own.shifts.groups),
            {},
            axis.blends().values};
  }
};

/// A product's residual can lie outside the bases of two axes at once: with even data and odd
/// factors, all of it does. Probes see that part. They are noise after an implicit solve, so on
/// average they weigh every direction as the step damps it.
struct PlanProbes {
  static constexpr const char* label = "kari::coupled::plan_probes";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    const bool wanted = NeedsProbes()(axis.progress);
    if (wanted) blend_nearest(crew, axis);
    crew.once([&] {
      const int count = wanted ? probe_count : 0;
      axis.own.shifts = Shifts::single(pencil_of_nearest(axis), count);
      axis.own.right_side = axis.own.solution = {Span::Of::probes, 0, count};
    });
  }
};

struct DrawNoise : WhileSolving {
  static constexpr const char* label = "kari::coupled::noise";

  KARI_INLINE Noise operator()(const AxisWork& axis) const {
    return {axis.order(), pencil_of_nearest(axis).shift, axis.index, axis.at(axis.own.solution)};
  }
};

/// Uᵀ Dᵀ probes, for every operator.
struct WeighProbes {
  static constexpr const char* label = "kari::coupled::weigh_probes";

  KARI_INLINE static bool applies(const AxisWork& axis) { return has_error(axis.progress); }

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    return {axis.order(),
            {axis.basis()},
            {axis.at({Span::Of::probes, 0, probe_count})},
            axis.shares(),
            false,
            axis.all_operators(),
            axis.own.size,
            0,
            true};
  }
};

/// Plans Z on one axis. Each of its columns is the residual of all stages, weighed on the other
/// axes by their bases and probes with random signs. That keeps the norm on average, at a cost that
/// does not grow with the rank.
///
/// Where a coefficient varies by decades, no one operator along this axis is near the truth on all
/// lines. So the other axis's basis is turned to vectors that each lie at one place, and cut into
/// strips. Each strip has its own columns, and its own blend of the products to solve with.
class PlanCoupledError {
 public:
  static constexpr const char* label = "kari::coupled::plan";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    Shifts shifts;
    if (has_error(axis.progress) && axis.own.size < axis.order().n) make(crew, axis, shifts);
    crew.once([&] {
      axis.own.shifts = shifts;
      axis.own.right_side =
          axis.own.solution = {Span::Of::scratch, 0, shifts.first_of(shifts.runs)};
    });
  }

 private:
  /// The columns' signs on another axis, as rows.
  struct Test {
    int axis;
    Small of_basis;
    Small of_probes;
  };

  template <class Crew>
  KARI_ROUTINE static void make(const Crew& crew, const AxisWork& axis, Shifts& shifts) {
    const int other = axis.index == axis.axes() - 1 ? axis.index - 1 : axis.axes() - 1;
    const int across = axis.axis(other).own.size,
              strips = smaller(axis.work.equation.strips, across);
    const int cols = strips == 1 ? 2 * sketch_columns / 3 : sketch_columns / strips * strips;
    Arena arena = axis.own_arena();
    const Small frame = arena.take(across, across);
    shifts.groups = shifts.runs = strips;
    for (int g = 0; g < strips; ++g) {
      shifts.pencils[g] =
          strips == 1 ? pencil_of_nearest(axis) : axis.pencil(axis.work.tableau.last());
      shifts.ends[g] = (g + 1) * cols / strips;
    }
    if (strips == 1) {
      set_identity(crew, frame);
      blend_nearest(crew, axis);
    } else {
      crew.once([&] { cut_strips(axis, axis.axis(other), strips, frame, arena); });
    }

    const Small sketches = axis.sketches(cols), head = axis.head(axis.own.size, cols);
    clear(crew, sketches);
    KARI_ROLLED
    for (int stage = 0; stage < axis.work.tableau.stages; ++stage) {
      Arena own = arena;
      Test tests[2] = {draw(crew, axis, other, stage, cols, strips, frame, own)};
      if (axis.axes() == 3)
        tests[1] = draw(crew, axis, 3 - axis.index - other, stage, cols, 0, {}, own);
      add_stage(crew, axis, stage, tests, sketches, own);
    }
    KARI_ROLLED
    for (int k = 0; k < axis.used_operators().count(); ++k) {
      multiply(crew, head, axis.reduced(k), sketches.columns(k * cols, cols), Right::plain, -1,
               k > 0);
    }
  }

  KARI_INLINE static int strip_start(int strip, int strips, int size) {
    return strip * size / strips;
  }

  /// For one thread. `frame` gets the eigenvectors of the other axis's position, in order. A
  /// strip's blend is of its smoothest direction, which can only overstate the others' errors.
  KARI_ROUTINE static void cut_strips(const AxisWork& axis, const AxisWork& other, int strips,
                                      const Small& frame, Arena arena) {
    const Equation& equation = axis.work.equation;
    const int n = frame.rows(), last = axis.work.tableau.last();
    sorted_eigenvectors(other.reduced(other.used_operators().count()), 1, frame, arena);
    const Small images = arena.take(n, n), leaders = arena.take(n, strips),
                amounts = axis.blend_amounts(strips);
    multiply(Alone(), images, other.nearest(), frame);
    const double sign = axis.pencil(last).weight * (axis.progress.separation < 0 ? -1 : 1);
    for (int g = 0; g < strips; ++g) {
      const int first = strip_start(g, strips, n), count = strip_start(g + 1, strips, n) - first;
      Arena own = arena;
      const Small block = own.take(count, count), vectors = own.take(count, count);
      fill(Alone(), block, [&](int i, int j) {
        return dot<OneLane>(frame, first + i, images, first + j) +
               dot<OneLane>(frame, first + j, images, first + i);
      });
      sorted_eigenvectors(block, sign < 0 ? -1 : 1, vectors, own);
      multiply(Alone(), leaders.columns(g, 1), frame.columns(first, count), vectors);
    }
    clear(Alone(), amounts);
    for (int number = 0; number < equation.terms(2); ++number) {
      const Product term = equation.term(2, number, last);
      if (!term.acts_in(last)) continue;
      const int factor = term.factors[other.index];
      if (factor != Product::none)
        multiply(Alone(), images.columns(0, strips), other.reduced(factor), leaders);
      for (int g = 0; g < strips; ++g) {
        const double quotient = factor == Product::none ? 1 : dot<OneLane>(leaders, g, images, g);
        blend_in(axis, amounts, g, term.factors[axis.index], term.weight * quotient);
      }
    }
  }

  /// Of a symmetric matrix, by rising sign times the eigenvalue.
  KARI_ROUTINE static void sorted_eigenvectors(const Small& A, double sign, const Small& vectors,
                                               Arena arena) {
    const int n = A.rows();
    const Small Q = arena.take(n, n), T = arena.take(n, n), values = arena.take(n),
                order = arena.take(n);
    SchurFactorization(Q, T)(A, arena);
    fill(Alone(), values, [&](int i, int) { return T(i, i); });
    sort_places(Alone(), values, sign, order);
    fill(Alone(), vectors, [&](int i, int j) { return Q(i, static_cast<int>(order(j))); });
  }

  /// With no strips, the signs are those of a third axis: they need no frame, and no share of 1.
  template <class Crew>
  KARI_ROUTINE static Test draw(const Crew& crew, const AxisWork& axis, int other, int stage,
                                int cols, int strips, const Small& frame, Arena& arena) {
    const int n = axis.axis(other).own.size,
              seed = 1 + other + max_axes * (axis.index + max_axes * stage);
    Test test{other, arena.take(cols, n), arena.take(cols, probe_count)};
    const double share = strips == 0 ? 1 : 1 / math::sqrt(1.0 * cols);
    fill(crew, test.of_probes, [&](int c, int p) {
      return share / math::sqrt(1.0 * probe_count) * coin(n + p, c, seed);
    });
    if (strips == 0) {
      fill(crew, test.of_basis, [&](int c, int j) { return coin(j, c, seed); });
      return test;
    }
    Arena own = arena;
    const Small signs = own.take(cols, n);
    const double height = share * math::sqrt(1.0 * strips);
    fill(crew, signs, [&](int c, int j) {
      const int strip = c / (cols / strips);
      const bool inside =
          j >= strip_start(strip, strips, n) && j < strip_start(strip + 1, strips, n);
      return inside ? height * coin(j, c, seed) : 0;
    });
    multiply(crew, test.of_basis, signs, frame, Right::transposed);
    return test;
  }

  /// What the columns make of each basis vector's image under a factor, as rows.
  template <class Crew>
  KARI_ROUTINE static Small tested(const Crew& crew, const AxisWork& other, const Test& test,
                                   int factor, Arena& arena) {
    Small result = arena.take(test.of_basis.rows(), test.of_basis.cols());
    const bool plain = factor == Product::none;
    plain ? assign(crew, result, 1, test.of_basis)
          : multiply(crew, result, test.of_basis, other.reduced(factor));
    const Small probed =
        WeighProbes()(other).result(plain ? other.all_operators().count() - 1 : factor);
    multiply(crew, result, test.of_probes, probed, Right::transposed, 1, true);
    return result;
  }

  template <class Crew>
  KARI_ROUTINE static void add_stage(const Crew& crew, const AxisWork& axis, int stage,
                                     const Test* tests, const Small& sketches, Arena arena) {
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
      multiply_along(crew, half, first,
                     tested(crew, axis.axis(first), tests[0], term.factors[first], own), core,
                     term.weight * axis.pencil(stage).weight / axis.progress.scale);
      const Small sum = sketches.columns(factor * cols, cols);
      const int down = half.step(axis.index), across = half.step(first);
      const double* entries = &half.values(0);
      if (axis.axes() == 2) {
        fill(crew, sum, [&](int i, int c) { return sum(i, c) + entries[i * down + c * across]; });
        continue;
      }
      const int second = tests[1].axis, deep = half.step(second);
      const Small signs = tested(crew, axis.axis(second), tests[1], term.factors[second], own);
      fill(crew, sum, [&](int i, int c) {
        return sum(i, c) + sum_of(Alone(), signs.cols(), [&](int j) {
                 return signs(c, j) * entries[i * down + c * across + j * deep];
               });
      });
    }
  }
};

/// All that comes before the residual and its shifted solves.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void plan_coupled_error(const Run& run) {
  const int last = run.work.tableau.last();
  if (run.any(NeedsProbes())) {
    run.axes(PlanProbes());
    run.rows(Blend());
    solve_separators(run, last, DrawNoise());
    run.rows(Shifted<Expand>(last));
  }
  run.rows(WeighProbes());
  run.axes(PlanCoupledError());
  run.rows(Blend());
}

}  // namespace kari::detail
