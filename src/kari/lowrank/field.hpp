#pragma once

#include "kari/dense/svd.hpp"
#include "kari/kernels/panel.hpp"

namespace kari::detail {

template <class T>
using PerAxis = std::array<T, 2>;

/// F = U diag(S) Vᵀ, with U and V on the device.
///
/// After the singular vectors come spare orthonormal columns. They are no part of F, but the last
/// step needed them and so the next one starts with them.
struct Field {
  PerAxis<RowOrder> orders;
  PerAxis<Panel> panels = {Panel("kari::field::U"), Panel("kari::field::V")};
  PerAxis<Index> widths = {};
  std::vector<double> S;

  Index rank() const { return length(S); }
  Columns vectors(int axis) const { return panels[axis].columns(rank()); }
  Columns with_spares(int axis) const { return panels[axis].columns(widths[axis]); }
};

/// The same matrix with orthonormal U and V, and without singular values at round-off.
Factors orthonormal_form(const Factors& factors);

/// The truncated SVD of a dense field, in O(N² r).
Factors compress(Matrix field, double truncation);

/// Moves the size of each column of U and V into S, so that their products cannot overflow.
Factors balanced(Factors factors);

}  // namespace kari::detail
