#pragma once

#include "kari/kernels/dense/combine.hpp"
#include "kari/kernels/orthogonalize/native.hpp"
#include "kari/kernels/tridiagonal/chunks.hpp"
#include "kari/kernels/tridiagonal/cyclic_reduction.hpp"

// The work along N that the ways to grow a basis share.
namespace kari::detail {

struct WhileSolving {
  KARI_INLINE static bool applies(const AxisWork& axis) {
    return axis.progress.iterating() && axis.own.solution.count > 0;
  }
};

/// One part of the solves that an axis has planned, with a stage's operator.
template <class Part>
struct Shifted : WhileSolving {
  static constexpr const char* label = std::is_same_v<Part, Eliminate> ? "kari::solve::eliminate"
                                       : std::is_same_v<Part, FactorRing>
                                           ? "kari::solve::factor_ring"
                                       : std::is_same_v<Part, SolveRing> ? "kari::solve::ring"
                                                                         : "kari::solve::expand";
  int stage;

  KARI_INLINE explicit Shifted(int k) : stage(k) {}
  KARI_INLINE Part operator()(const AxisWork& axis) const { return {axis.shifted(stage)}; }
};

/// The right-hand side that the axis has planned, in the place of the solution.
struct FormResidual : WhileSolving {
  static constexpr const char* label = "kari::step::residual";

  KARI_INLINE Residual operator()(const AxisWork& axis) const {
    const int size = axis.own.size, count = axis.own.solution.count;
    const bool coupled = axis.work.equation.coupled();
    return {axis.order(),
            axis.basis(),
            axis.used_operators(),
            axis.head(size, count),
            coupled ? axis.sketches(count) : axis.tail(size, count),
            axis.own.residual_ends,
            axis.at(axis.own.solution),
            coupled};
  }
};

struct MeasureSolution : WhileSolving {
  static constexpr const char* label = "kari::step::squares";

  KARI_INLINE Squares operator()(const AxisWork& axis) const {
    return {axis.order(), axis.at(axis.own.solution), axis.shares()};
  }
};

/// For one thread: the norm of all that was measured, over all axes.
KARI_INLINE double measured_norm(const FieldWork& field) {
  double sum = 0;
  for (int index = 0; index < field.axes(); ++index) {
    const Squares squares = MeasureSolution()(field.axis(index));
    for (int j = 0; j < width(squares.x); ++j) sum += squares.result(j);
  }
  return math::sqrt(sum);
}

/// For one thread: offers the dominant directions of a solution that was measured.
KARI_INLINE void offer_dominant(const AxisWork& axis, double threshold) {
  const Span Z = axis.own.solution;
  offer(axis, Z, threshold, Z.end(), Reach::dominant);
  // A column that is short already would never be a pivot.
  const Squares lengths = MeasureSolution()(axis);
  const auto picks = axis.picks(Z.count);
  Extension& extension = axis.own.extension;
  extension.picked = 0;
  for (int j = 0; j < Z.count; ++j) {
    if (lengths.result(j) > square(threshold)) picks(extension.picked++) = j;
  }
  extension.pending = extension.pending && extension.picked > 0;
}

/// For one thread: offers the images of a Krylov sequence's newest block, and opens the next one.
/// An image that the basis holds to within `breakdown` of its length is deflated.
KARI_INLINE void offer_images(const AxisWork& axis, Span& block, double breakdown = 1e-14) {
  const int count = axis.claim({0, block.count}) ? block.count : 0;
  axis.own.right_side = {Span::Of::field, block.first, count};
  axis.own.solution = {Span::Of::scratch, 0, count};
  offer(axis, axis.own.solution, breakdown, count);
  block = {Span::Of::field, axis.own.size, 0};
}

/// All of a solve but its Expand. The bodies in `before` write the right-hand side in the same
/// pass.
KARI_SCHEDULED
template <class Run, class... Before>
KARI_INLINE void solve_separators(const Run& run, int stage, const Before&... before) {
  run.rows(before..., Shifted<Eliminate>(stage), Shifted<Condense>(stage));
  run.parts(Shifted<FactorRing>(stage));
  run.parts(Shifted<SolveRing>(stage));
}

}  // namespace kari::detail
