#pragma once

#include "kari/models/collisions/plasma.hpp"

// What the Landau operator makes once a run, on the host.
namespace kari::detail {

/// The columns that a kernel has for each Gaussian, with g the Gaussian widened by its variance s.
enum KernelKind {
  widened,     // g
  slope_of,    // ∂g/∂v
  curved,      // (1 + s ∂²/∂y²) g, where y is v∥, or the azimuth of a ring
  curved_both  // on v⊥ alone: the sum of that over both directions across the axis
};

constexpr int kernel_kinds(int axis) { return axis == 0 ? 3 : 4; }

/// The rows of Lattice::vertex_table. Vertex i lies between grid points i and i + 1.
struct Vertex {
  static constexpr int stencil = 10;

  enum Row {
    from_lower,  // a stored column's mean there is (from_lower u(i) + from_upper u(i + 1)) / 2
    from_upper,
    volume,  // the weight of the density, on such a mean
    first_node,
    lagrange,  // the weights of the nodes from that one on
    row_count = lagrange + stencil
  };
};

/// One axis of a species. Its field acts on others as a sum of Gaussians, and the
/// coefficients that act on it are computed at a few of its vertices, the *nodes*.
class Lattice {
 public:
  /// This much is cheap. Throws InputError if finest_speed asks for too many Gaussians or nodes.
  Lattice(const Plasma& plasma, Index species, int axis);

  Index gaussians() const { return length(centers_); }
  Index nodes() const { return length(nodes_); }
  double node(Index p) const { return grid.face(nodes_[p]); }

  /// A column for each vertex.
  Matrix vertex_table() const;
  /// The vertices that a node has a weight in.
  Range support(Index p) const;

  /// Returns orthonormal columns Q that span the Gaussians, as a field is stored.
  Matrix orthonormalize();
  /// After that: what the columns of Q become at the nodes of `target`, once widened by a variance.
  std::vector<Matrix> kernels(const Lattice& target, double variance) const;

  Grid grid;

 private:
  void choose_nodes(const Plasma& plasma, int axis);
  Index stencil() const { return std::min<Index>(Vertex::stencil, nodes()); }
  Index first_node_of(Index vertex) const;
  std::array<double, 4> gaussian(double v, Index k, double variance) const;

  std::vector<double> centers_;
  std::vector<double> variances_;
  std::vector<Index> nodes_;
  Matrix gaussians_of_Q_;
};

/// Landau's tensor as a sum over Gaussians gₛ of variance s:
///
///     (|w|² I - w wᵀ) / |w|³ = 2π ∫ (s (I Δ - ∇∇) + 2 I) gₛ(w) ds ≈ Σₖ (weightₖ / 2) (…)
struct GaussianSum {
  /// For the field of `source`, anywhere in the domain of `target`.
  GaussianSum(const Plasma& plasma, Index target, Index source);

  std::vector<double> variances;
  std::vector<double> weights;
};

/// γ / m² of species a in the field of b, but for a logarithm that follows the temperatures.
double landau_strength(const Plasma& plasma, Index a, Index b);

}  // namespace kari::detail
