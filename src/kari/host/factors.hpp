#pragma once

#include <optional>

#include "kari/host/svd.hpp"
#include "kari/host/tensor.hpp"

namespace kari::detail {

/// A field on the host: a core, and on each axis the vectors that it weighs. Columns beyond the
/// core's size are no part of the field.
struct Factors {
  PerAxis<Matrix> vectors;
  std::vector<double> S = {};  // the core's diagonal, unless there is a full one
  std::optional<Tensor> core = {};
  std::vector<double> tables = {};  // of a kept basis, for a restart

  static Factors zero(const PerAxis<Index>& rows);
  /// F itself as one factor and the identity as the others, which multiply back exactly.
  static Factors whole(const Tensor& F);
  static Factors of(Svd svd) { return {{svd.U, svd.V}, std::move(svd.S)}; }

  int axes() const { return vectors.size(); }
  Index rank(int axis) const { return core ? core->sizes()[axis] : length(S); }
  /// The highest of any axis.
  Index rank() const { return core ? core->sizes().most() : length(S); }
  /// The size of the core's part that each of an axis's vectors carries.
  std::vector<double> weights(int axis) const;
  Tensor full_core() const;
  Tensor dense() const;
  /// The field on these rows of each axis.
  Factors restricted(const PerAxis<std::vector<Index>>& rows) const;

  /// Appends the product of one column for each axis. The core must be diagonal.
  void add_term(double amount, const PerAxis<Matrix>& columns);
  void scale(double factor);
};

/// Its ranks are the sums of theirs.
Factors operator+(const Factors& a, const Factors& b);

/// The same field with orthonormal vectors, and without directions at round-off. With two axes it
/// is an SVD.
Factors orthonormal_form(const Factors& factors);

/// The same, for two axes whose vectors are orthonormal already and whose core is full.
Factors diagonalized(const Factors& factors);

/// That form of a dense field, without the singular values up to `truncation` times the largest.
/// It costs the field's size times its rank.
Factors compress(Tensor field, double truncation);

/// The same for a field in any form.
Factors compress(const Factors& field, double truncation);

/// Moves the size of each vector into the core, so that their products cannot overflow.
Factors balanced(Factors factors);

}  // namespace kari::detail
