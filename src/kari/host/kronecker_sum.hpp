#pragma once

#include <optional>

#include "kari/host/lu.hpp"
#include "kari/host/sylvester.hpp"
#include "kari/host/tensor.hpp"

namespace kari::detail {

/// X -> Σ weight X with each factor applied along its axis, for an array of two or three axes.
struct KroneckerSum {
  struct Term {
    double weight;
    PerAxis<Matrix> factors;  // an empty one is the identity
  };

  PerAxis<Index> sizes;
  std::vector<Term> terms;

  Tensor operator()(const Tensor& X) const;
  /// About its norm.
  double size() const;
};

/// Solves with such sums, however strongly they couple two axes, as a rotation does.
///
/// It iterates on a preconditioner that is a dense LU factorisation of one sum: of all of it, if
/// that has at most `most` unknowns. Otherwise it is of the plane with the strongest terms, where
/// the third axis adds a shift; a few shifts cover that axis's eigenvalues.
class FactoredSum {
 public:
  /// Throws SolveError if it is singular.
  FactoredSum(const KroneckerSum& sum, Index most);

  /// For that sum or a like one. Nothing if the iteration is too slow.
  std::optional<SylvesterSolution> solve(const KroneckerSum& sum, const Tensor& B,
                                         double tolerance) const;

 private:
  Tensor precondition(const Tensor& B) const;

  int apart_ = -1;  // the third axis, if there is one
  Matrix Q_;        // its Schur vectors
  std::vector<Lu> factors_;
  std::vector<Index> factors_of_;  // by Schur vector
};

}  // namespace kari::detail
