#pragma once

#include "kari/small/factorizations.hpp"
#include "kari/step/state/handovers.hpp"

// What the axes' Schur forms say of the spectrum of their sum.
namespace kari::detail {

KARI_INLINE PerAxis<SmallMatrix> schur_forms(FieldWork field, int stage) {
  PerAxis<SmallMatrix> T;
  for (int index = 0; index < field.axes(); ++index) {
    T.push_back(schur_form(field.axis(index), stage));
  }
  return T;
}

/// A = Q T Qᵀ, as that stage's. A failure leaves a Q that is not finite, and so fails the solve.
template <class Worker>
KARI_INLINE void find_schur_form(Worker worker, AxisWork axis, int stage, SmallMatrix A,
                                 Arena arena) {
  const SmallMatrix Q = schur_vectors(axis, stage);
  if (SchurFactorization::find(worker, Q, schur_form(axis, stage), A, arena)) return;
  worker.once([&] { Q(0, 0) = infinity; });
}

/// What the other axes' Schur forms add to the equation of a fibre. The second may be empty.
KARI_INLINE Eigenvalue fibre_shift(SmallMatrix first, SmallMatrix second, int fibre,
                                   Pencil pencil) {
  const Eigenvalue a = eigenvalue(first, fibre % first.rows());
  const Eigenvalue b = second.rows() > 0 ? eigenvalue(second, fibre / first.rows()) : Eigenvalue();
  return {pencil.shift + pencil.weight * (a.real + b.real),
          pencil.weight * (a.imaginary + b.imaginary)};
}

/// Of shift + weight T.
KARI_ROUTINE double distance_from_singular(SmallMatrix T, double weight, Eigenvalue shift) {
  double gap = infinity;
  for (int i = 0; i < T.rows(); ++i) {
    const double real = math::fabs(shift.real + weight * T(i, i));
    if (real >= gap) continue;
    const double imaginary = math::fabs(shift.imaginary + weight * eigenvalue(T, i).imaginary);
    gap = smaller(gap, larger(real, imaginary));
  }
  return gap;
}

/// How near a stage is to singular: the least magnitude of an eigenvalue, in the norm that takes
/// the larger part.
struct Gap {
  double least;
  double sign;  // of all the real parts, or zero
};

template <class Worker>
KARI_ROUTINE Gap gap_of(Worker worker, const PerAxis<SmallMatrix>& T, Pencil pencil) {
  double least = pencil.shift, most = pencil.shift;
  for (const SmallMatrix& own : T) {
    double low = infinity, high = -infinity;
    for (int i = 0; i < own.rows(); ++i) {
      low = smaller(low, pencil.weight * own(i, i));
      high = larger(high, pencil.weight * own(i, i));
    }
    least += low;
    most += high;
  }
  if (least > 0 || most < 0) return least > 0 ? Gap{least, 1} : Gap{-most, -1};
  const SmallMatrix third = T.size() == 3 ? T[2] : SmallMatrix();
  const double nearness = most_of(worker, T[1].rows() * larger(1, third.rows()), [&](int fibre) {
    const Eigenvalue shift = fibre_shift(T[1], third, fibre, pencil);
    return 1 / distance_from_singular(T[0], pencil.weight, shift);
  });
  return {1 / nearness, 0};
}

}  // namespace kari::detail
