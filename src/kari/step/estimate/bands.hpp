#pragma once

#include "kari/small/factorizations.hpp"
#include "kari/step/estimate/blends.hpp"

// Where a coefficient varies by decades, no one operator along an axis is near the truth on all
// lines. So the other axis's basis is turned to vectors that each lie at one place, and cut into
// bands, each with a blend of its own. This needs two axes, which Scheduler::set_equation checks.
namespace kari::detail {

KARI_INLINE int band_start(int band, int bands, int size) { return band * size / bands; }

/// Of a symmetric matrix, by rising sign times the eigenvalue.
KARI_ROUTINE void sorted_eigenvectors(SmallMatrix A, double sign, SmallMatrix vectors,
                                      Arena arena) {
  const int n = A.rows();
  const SmallMatrix Q = arena.take(n, n), T = arena.take(n, n), values = arena.take(n),
                    order = arena.take(n);
  SchurFactorization::find(SimdWorker(), Q, T, A, arena);
  fill(SimdWorker(), values, [&](int i, int) { return T(i, i); });
  argsort(SimdWorker(), values, sign, order);
  fill(SimdWorker(), vectors, [&](int i, int j) { return Q(i, static_cast<int>(order(j))); });
}

/// The images, the leaders, a block with its vectors, and then what its eigenvectors take.
constexpr Index band_entries(const Bounds& most) {
  return (7 + SchurFactorization::squares) * most.square();
}

/// For one thread. `frame` gets the eigenvectors of the other axis's position, in order. A
/// band's blend is of its smoothest direction, which can only overstate the others' errors.
KARI_ROUTINE void cut_bands(AxisWork axis, AxisWork other, int bands, SmallMatrix frame,
                            Arena arena) {
  const Equation& equation = axis.work.equation;
  const int n = frame.rows(), last = axis.work.tableau.last();
  sorted_eigenvectors(other.reduced(other.table().position()), 1, frame, arena);
  const SmallMatrix images = arena.take(n, n), leaders = arena.take(n, bands),
                    amounts = Sketch{axis}.blend_amounts(bands);
  multiply(SimdWorker(), images, preconditioner(other), frame);
  const double sign = axis.pencil(last).weight * (axis.progress.separation < 0 ? -1 : 1);
  for (int g = 0; g < bands; ++g) {
    const int first = band_start(g, bands, n), count = band_start(g + 1, bands, n) - first;
    Arena own = arena;
    const SmallMatrix block = own.take(count, count), vectors = own.take(count, count);
    fill(SimdWorker(), block, [&](int i, int j) {
      return dot<OneLane>(frame, first + i, images, first + j) +
             dot<OneLane>(frame, first + j, images, first + i);
    });
    sorted_eigenvectors(block, sign < 0 ? -1 : 1, vectors, own);
    multiply(SimdWorker(), leaders.columns(g, 1), frame.columns(first, count), vectors);
  }
  clear(SimdWorker(), amounts);
  for (int number = 0; number < equation.terms(2); ++number) {
    const Product term = equation.term(2, number, last);
    if (!term.acts_in(last)) continue;
    const int factor = term.factors[other.index];
    if (factor != Product::none)
      multiply(SimdWorker(), images.columns(0, bands), other.reduced(factor), leaders);
    for (int g = 0; g < bands; ++g) {
      const double quotient = factor == Product::none ? 1 : dot<OneLane>(leaders, g, images, g);
      blend_in(axis, amounts, g, term.factors[axis.index], term.weight * quotient);
    }
  }
}

}  // namespace kari::detail
