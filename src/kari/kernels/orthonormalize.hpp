#pragma once

#include "kari/kernels/panel.hpp"

namespace kari::detail {

/// Orthonormal columns on one axis, with the workspace to add more.
struct Basis {
  RowOrder order;
  Index size = 0;
  Panel panel{"kari::basis::columns"};
  Panel draft{"kari::basis::draft"};
  Panel remainder{"kari::basis::remainder"};

  Columns columns() const { return panel.columns(size); }
};

enum class Reach {
  /// Every direction longer than the threshold, measured relative to each candidate's length.
  span,
  /// Directions longer than the threshold itself, as far as one Gram product resolves them.
  dominant
};

struct Extension {
  Basis* basis;
  Columns candidates;  // left unchanged; not in the basis's own panels
  double threshold;
  Reach reach = Reach::span;
};

/// Appends to each basis the directions of its candidates that it lacks, by rank-revealing
/// Cholesky QR, done twice unless the block is well conditioned. Zero, repeated and dependent
/// candidates add nothing.
void orthonormalize(Context& context, const std::vector<Extension>& extensions);

}  // namespace kari::detail
