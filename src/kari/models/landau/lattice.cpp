#include "kari/models/landau/lattice.hpp"

#include <algorithm>

#include "kari/error.hpp"
#include "kari/host/lu.hpp"
#include "kari/host/pivoting.hpp"
#include "kari/models/landau/bessel.hpp"

namespace kari::detail {
namespace {

constexpr double gaussians_per_speed = 3;
constexpr double gaussian_width = 1.4;  // in their spacing
constexpr Index most_points = 1024;

/// The Gaussians of an axis stand evenly where the narrow features are, and thin out from there.
/// So a cold species in a wide domain takes only the logarithm of their ratio.
class Grading {
 public:
  Grading(const PlasmaSpecies& species, int axis) {
    constexpr double even_speeds = 10, thinning = 0.05;
    const LandauFit& fit = species.fit;
    const Grid& grid = species.grids[axis];
    finest_ = std::max(std::ldexp(fit.finest_speed, -fit.refinements) / gaussians_per_speed,
                       grid.spacing());
    slope_ = thinning / (1 + fit.refinements);
    const double lo = std::clamp(fit.lo, grid.lo, grid.hi),
                 hi = std::clamp(fit.hi, grid.lo, grid.hi);
    middle_ = grid.radial ? 0 : (lo + hi) / 2;
    even_ = is_finite(fit.lo) ? even_speeds * gaussians_per_speed * finest_ : infinity;
    if (!grid.radial) even_ += (hi - lo) / 2;
  }

  double finest() const { return finest_; }
  double gap(double v) const {
    return finest_ + slope_ * std::max(0.0, std::abs(v - middle_) - even_);
  }
  /// The velocity that is so many gaps from the middle.
  double at(double gaps) const {
    const double beyond = std::abs(gaps) - even_ / finest_;
    if (beyond <= 0) return middle_ + gaps * finest_;
    return middle_ + std::copysign(even_ + finest_ * std::expm1(slope_ * beyond) / slope_, gaps);
  }

 private:
  double finest_;
  double slope_;
  double middle_;
  double even_;  // on either side of that
};

[[noreturn]] void refuse_lattice(const PlasmaSpecies& species, const char* points) {
  throw InputError("the Landau operator would need over " + std::to_string(most_points) + " " +
                   points + " on an axis of species '" + species.name +
                   "': raise finest_speed, or narrow the domain");
}

}  // namespace

Lattice::Lattice(const Plasma& plasma, Index species, int axis)
    : grid(plasma.species[species].grids[axis]) {
  const Grading grading(plasma.species[species], axis);
  // Rings fit a smooth field to rounding only at the zeros of J₀. On v∥ the Gaussians come in
  // mirror pairs, so that the fit's errors push in no direction.
  for (Index k = 0; gaussians() <= most_points; ++k) {
    const double gaps = grid.radial ? bessel_j0_zero(k) / pi : static_cast<double>(k) + 0.5;
    const Index before = gaussians();
    for (const double v : {grading.at(gaps), grading.at(-gaps)}) {
      if ((v > grid.lo && v < grid.hi) || centers_.empty()) centers_.push_back(v);
    }
    if (gaussians() == before) break;
  }
  if (gaussians() > most_points) refuse_lattice(plasma.species[species], "Gaussians");
  std::sort(centers_.begin(), centers_.end());
  for (const double v : centers_) variances_.push_back(square(gaussian_width * grading.gap(v)));
  choose_nodes(plasma, axis);
  if (nodes() > most_points) refuse_lattice(plasma.species[species], "nodes");
}

/// They are as dense as the Gaussians of any species there, thin out away from its domain, and
/// crowd at the walls, where interpolation is one-sided.
void Lattice::choose_nodes(const Plasma& plasma, int axis) {
  constexpr double grading = 0.15;
  const Index last = grid.n - 2;
  for (nodes_ = {0}; nodes_.back() < last && nodes() <= most_points;) {
    const double v = grid.face(nodes_.back());
    double gap = infinity;
    for (const PlasmaSpecies& source : plasma.species) {
      const Grid& own = source.grids[axis];
      const double nearest = std::clamp(v, own.lo, own.hi);
      gap = std::min(gap, Grading(source, axis).gap(nearest) + grading * std::abs(v - nearest));
    }
    gap = std::min(gap, std::sqrt(gap * std::min(v - grid.lo, grid.hi - v) / 5));
    const double vertices = std::clamp(std::round(gap / grid.spacing()), 1.0,
                                       static_cast<double>(last - nodes_.back()));
    nodes_.push_back(nodes_.back() + static_cast<Index>(vertices));
  }
}

Index Lattice::first_node_of(Index vertex) const {
  const Index next = std::lower_bound(nodes_.begin(), nodes_.end(), vertex) - nodes_.begin();
  return std::clamp<Index>(next - stencil() / 2, 0, nodes() - stencil());
}

Range Lattice::support(Index p) const {
  const Index half = stencil() / 2;
  return {p < stencil() ? 0 : nodes_[p - stencil() + half] + 1,
          p >= nodes() - stencil() ? grid.n - 1 : nodes_[p + half] + 1};
}

Matrix Lattice::vertex_table() const {
  Matrix table(Vertex::row_count, grid.n - 1);
  for (Index i = 0; i < table.cols(); ++i) {
    const double root = grid.radial ? std::sqrt(2 * pi * grid.face(i)) : 1;
    table(Vertex::from_lower, i) = root / grid.root_weight(i);
    table(Vertex::from_upper, i) = root / grid.root_weight(i + 1);
    table(Vertex::volume, i) = root * grid.spacing();
    const Index first = first_node_of(i);
    table(Vertex::first_node, i) = static_cast<double>(first);
    for (Index j = 0; j < stencil(); ++j) {
      double above = 1, below = 1;
      for (Index k = 0; k < stencil(); ++k) {
        if (k == j) continue;
        above *= static_cast<double>(i - nodes_[first + k]);
        below *= static_cast<double>(nodes_[first + j] - nodes_[first + k]);
      }
      table(Vertex::lagrange + j, i) = above / below;
    }
  }
  return table;
}

/// By KernelKind. On v⊥ a Gaussian is a Gaussian averaged around a ring of that radius.
std::array<double, 4> Lattice::gaussian(double v, Index k, double variance) const {
  const double center = centers_[k], own = variances_[k], s = variance, all = own + s;
  const double gaussian = gaussian_tail(square(v - center) / (2 * all));
  if (gaussian < 1e-60) return {};  // its products would turn subnormal
  if (!grid.radial) {
    const double g = gaussian / std::sqrt(2 * pi * all);
    return {g, g * (center - v) / all, g * (own + s * square(v - center) / all) / all};
  }
  const double g = gaussian / (2 * pi * all) * scaled_bessel_i(0, v * center / all),
               odd = gaussian / (2 * pi * all) * scaled_bessel_i(1, v * center / all) * center;
  return {g, (odd - v * g) / all, (own * g + s * odd / v) / all,
          (2 * own * g + s * ((v * v + center * center) * g - 2 * v * odd) / all) / all};
}

Matrix Lattice::orthonormalize() {
  Matrix sampled(grid.n, gaussians()), Q(grid.n, 0);
  for (Index k = 0; k < gaussians(); ++k) {
    for (Index i = 0; i < grid.n; ++i)
      sampled(i, k) = grid.root_weight(i) * gaussian(grid.center(i), k, 0)[widened];
  }
  const double size = max_abs(sampled);
  const std::vector<Index> kept = extend_orthonormal(Q, (1 / size) * sampled, 1e-9);
  const Matrix all = transpose_times(Q, sampled);
  Matrix R(Q.cols(), 0);
  for (const Index k : kept) R.append_columns(all.columns(k, 1));
  const Matrix inverse = Lu(R).solve(Matrix::identity(Q.cols()));
  gaussians_of_Q_ = Matrix(gaussians(), Q.cols());
  for (Index k = 0; k < length(kept); ++k)
    gaussians_of_Q_.set_block(kept[k], 0, inverse.block(k, 0, 1, Q.cols()));
  return Q;
}

std::vector<Matrix> Lattice::kernels(const Lattice& target, double variance) const {
  std::vector<Matrix> kinds(kernel_kinds(grid.radial ? 1 : 0), Matrix(target.nodes(), gaussians()));
  for (Index k = 0; k < gaussians(); ++k) {
    for (Index p = 0; p < target.nodes(); ++p) {
      const std::array<double, 4> values = gaussian(target.node(p), k, variance);
      for (Index kind = 0; kind < length(kinds); ++kind) kinds[kind](p, k) = values[kind];
    }
  }
  for (Matrix& kind : kinds) kind = kind * gaussians_of_Q_;
  return kinds;
}

// With s = (L / sinh y)², the midpoint rule in y converges exponentially at both ends.
GaussianSum::GaussianSum(const Plasma& plasma, Index target, Index source) {
  constexpr double step = 0.3;
  const PlasmaSpecies &a = plasma.species[target], &b = plasma.species[source];
  const auto farthest = [&](int axis) {
    return std::max(a.grids[axis].hi - b.grids[axis].lo, b.grids[axis].hi - a.grids[axis].lo);
  };
  const double L = std::hypot(farthest(0), farthest(1)) / 2;
  const double end = std::asinh(10 * L / std::min(Grading(b, 0).finest(), Grading(b, 1).finest()));
  for (double y = step / 2; y < end || weights.empty(); y += step) {
    variances.push_back(square(L / std::sinh(y)));
    weights.push_back(4 * pi * step * variances.back() / std::tanh(y));
  }
  weights.back() /= 1 - std::exp(-2 * step);  // the narrowest stands for all that are narrower
}

double landau_strength(const Plasma& plasma, Index a, Index b) {
  const PlasmaSpecies &first = plasma.species[a], &second = plasma.species[b];
  if (first.fixed) return 0;
  return 6 * std::sqrt(pi) * plasma.strength(a, b) *
         square(first.charge / first.mass * second.charge);
}

}  // namespace kari::detail
