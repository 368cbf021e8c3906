#include "kari/models/heat/heat_tensor.hpp"

#include <algorithm>
#include <unordered_map>

#include "kari/error.hpp"
#include "kari/models/heat/separation.hpp"

namespace kari::detail {
namespace {

/// The tridiagonal factors, with weights w on the faces. Those that start with δ keep mass exactly.
enum class Stencil {
  second_difference,  // -δᵀ w δ
  divergence,         // -δᵀ w a
  gradient,           // aᵀ w δ
  mean                // aᵀ w a
};

Matrix flux_form(Stencil stencil, const Grid& grid, const Matrix& weights) {
  const double h = grid.spacing();
  const Matrix w = weights.resized(grid.n, 1);
  Matrix form(grid.n, 3);
  for (Index i = 0; i < grid.n; ++i) {
    const double own = w(i, 0), before = w((i + grid.n - 1) % grid.n, 0);
    const auto set = [&](double diffusion, double drift, double gain) {
      form(i, 0) = diffusion;
      form(i, 1) = drift;
      form(i, 2) = gain;
    };
    if (stencil == Stencil::second_difference) set(own / (h * h), 0, 0);
    if (stencil == Stencil::divergence) set(own / (2 * h), own / h, 0);
    if (stencil == Stencil::gradient) set(own / (2 * h), own / h, (before - own) / h);
    if (stencil == Stencil::mean) set(own / 4, 0, (before + own) / 2);
  }
  return form;
}

class Corners {
 public:
  Corners(const HeatSpec& spec, const std::array<Layers, 2>& layers,
          std::vector<HeatProduct>& products)
      : spec_(spec),
        layers_(layers),
        grids_(spec.grids()),
        faces_(per_axis(
            2, [&](int axis) { return grids_[axis].n - (spec.axes[axis].periodic() ? 0 : 1); })),
        products_(products),
        named_(spec.mixed) {
    for (const HeatAxis& axis : spec.axes) {
      named_.is_constant =
          named_.is_constant && !axis.diffusivity.function && !axis.diffusivity_map;
      for (const auto* marks : {&axis.diffusivity.landmarks, &axis.diffusivity_map.landmarks}) {
        named_.landmarks.insert(named_.landmarks.end(), marks->begin(), marks->end());
      }
    }
    named_.name += ", with heat.diffusivity,";
  }

  void add_interior(double tolerance) {
    using S = Stencil;
    // The errors of the three entries must not outweigh the weakest conduction.
    const double weakest = sampled_range(faces_, entries(weak)).first;
    const double strongest =
        sampled_range(faces_, entries([](const Conductivity& d) { return d.along + d.across; }))
            .second;
    const double tight = std::max(1e-13, strongest > 0 ? tolerance * weakest / strongest : 0);
    const auto separated = [&](double Conductivity::*entry) {
      const Entries values = entries([entry](const Conductivity& d) { return d.*entry; });
      try {
        return separate(values, std::min(tight, tolerance));
      } catch (const InputError&) {
        // Errors under a tenth of it still leave the sum semidefinite.
        return separate(values,
                        std::clamp(0.1 * weakest / strongest, tight, std::max(tight, tolerance)));
      }
    };
    add(separated(&Conductivity::along), 1, S::second_difference, S::mean, 0);
    add(separated(&Conductivity::across), 1, S::mean, S::second_difference, 1);
    const Factors mixed = separated(&Conductivity::mixed);
    add(mixed, 1, S::divergence, S::gradient, -1);
    add(mixed, 1, S::gradient, S::divergence, -1);
    add(damping(strongest), -1, S::second_difference, S::second_difference, -1);
  }

  /// The corners on a wall have half an interval. Where the wall holds the value, their gradient
  /// along it is that of the data, and makes a source. Elsewhere the points beside the wall give
  /// it, as they do as far as the conduction is aligned with the wall.
  void add_wall(int index, int side, HeatOperator& own) {
    const int other = 1 - index;
    const Grid &grid = grids_[index], &along = grids_[other];
    Wall wall = spec_.axes[index].wall(side);
    Matrix tangential(faces_[other], 1), feed(along.n, 1), beside(grid.n, 1);
    for (Index j = 0; j < faces_[other]; ++j) {
      const auto at_wall = [&](double y) {
        return layers_[index].to_wall(line(index, y), side).turned();
      };
      const Conductivity d = layers_[other].across_face(at_wall, j).turned();
      tangential(j, 0) = d.tangential();
      if (wall.transfer < infinity) continue;
      const double share =
          heeds_alignment_ ? alignment(other, j, side == 0 ? 0 : faces_[index] - 1) : 0;
      tangential(j, 0) = share * d.across;
      if (wall.data.empty()) continue;
      const Index next = (j + 1) % along.n;
      const double slope =
          (wall.data[0](along.center(next)) - wall.data[0](along.center(j))) / along.spacing();
      const double through = (side == 0 ? -0.5 : 0.5) * d.mixed * slope,
                   past = 0.5 * (1 - share) * d.across * slope * grid.spacing() / along.spacing();
      feed(j, 0) += through + past;
      feed(next, 0) += through - past;
    }
    if (wall.transfer == infinity && !wall.data.empty()) {
      wall.data = {as_profile(along, feed)};
      own.sources.push_back(wall_source(spec_.axes[index], index, side, wall, 1));
    }
    if (max_abs(tangential) == 0) return;
    beside(side == 0 ? 0 : grid.n - 1, 0) = 0.5;
    HeatProduct product{PerAxis<Matrix>::filled(2, diagonal_form(beside)), {true, true}, other};
    product.factors[other] = flux_form(Stencil::second_difference, along, tangential);
    products_.push_back(std::move(product));
  }

 private:
  /// det D / tr D, which lies between half of the least eigenvalue and all of it.
  static double weak(const Conductivity& d) {
    return d.along > 0 ? d.tangential() * (d.along / (d.along + d.across)) : 0;
  }

  Layers::Line line(int index, double y) const {
    return [this, index, y](double x) {
      const double along = spec_.diffusivity(index, x, y),
                   across = spec_.diffusivity(1 - index, y, x);
      // check_tensor() does not look everywhere, and two formulas may jump a rounding error apart.
      const double most = std::sqrt(along) * std::sqrt(across);
      return Conductivity{
          along,
          std::clamp(index == 0 ? spec_.mixed.function(x, y) : spec_.mixed.function(y, x), -most,
                     most),
          across};
    };
  }

  /// As seen from the first axis.
  const Conductivity& at(Index i, Index j) {
    const auto [known, is_new] = cache_.try_emplace(named_.is_constant ? 0 : i + j * grids_[0].n);
    if (is_new) {
      const auto between_rows = [&](double y) {
        return layers_[0].across_face(line(0, y), i).turned();
      };
      known->second = layers_[1].across_face(between_rows, j).turned();
    }
    return known->second;
  }

  template <class Entry>
  Entries entries(Entry entry) {
    return [this, entry](Index i, Index j) { return entry(at(i, j)); };
  }

  Factors separate(const Entries& values, double tolerance) const {
    return named_.is_constant ? constant(values(0, 0))
                              : detail::separate(named_, grids_, faces_, values, tolerance);
  }

  Factors constant(double value) const {
    const auto ones = [&](int axis) { return Matrix(std::vector<double>(faces_[axis], 1.0)); };
    return {per_axis(2, ones), std::vector<double>(value != 0 ? 1 : 0, value)};
  }

  /// φ of an axis, at corner i along it and j across. It falls from 1 to 0 as the flux of a
  /// gradient along the axis drifts over a dozen rows, or fans out as much.
  double alignment(int index, Index i, Index j) {
    const Grid &along = grids_[index], &across = grids_[1 - index];
    const auto tilt = [&](Index row) {
      row = std::clamp<Index>(row, 0, faces_[1 - index] - 1);
      const Conductivity d = index == 0 ? at(i, row) : at(row, i).turned();
      return d.along > 0 ? d.mixed / d.along : 0;
    };
    // The lesser of two differences, so that a jump is no fan.
    const Index middle = std::max<Index>(1, std::min(j, faces_[1 - index] - 2));
    const double fan = std::min(std::abs(tilt(middle + 1) - tilt(middle)),
                                std::abs(tilt(middle) - tilt(middle - 1)));
    const double rows = (std::abs(tilt(j)) + fan * static_cast<double>(across.n) / pi) *
                        (along.hi - along.lo) / across.spacing();
    return square(square(std::max(0.0, 1 - square(rows / 12))));
  }

  /// s, which need only be near its formula, and nowhere negative. If that takes many products it
  /// does without the φ, and then without varying at all.
  Factors damping(double strongest) {
    constexpr Index most_terms = 8;
    const double first = square(grids_[0].spacing()), second = square(grids_[1].spacing()),
                 rounding = 1e-13 * strongest * (first + second);
    const Entries values = [&](Index i, Index j) {
      const double along = heeds_alignment_ ? alignment(0, i, j) : 0,
                   across = heeds_alignment_ ? alignment(1, j, i) : 0;
      const Conductivity& d = at(i, j);
      return (along * d.along * second + across * d.across * first) / 4 +
             (1 - along) * (1 - across) * weak(d) * (first + second) / 2;
    };
    for (;; heeds_alignment_ = false) {
      const auto [least, largest] = sampled_range(faces_, values);
      if (largest <= rounding) return constant(0);
      std::optional<Factors> terms;
      try {
        terms = separate(values, std::max(0.1 * least, rounding) / largest);
      } catch (const InputError&) {
        terms.reset();
      }
      if (terms && terms->rank() <= most_terms) return *terms;
      if (!heeds_alignment_) return constant(least);
    }
  }

  void add(const Factors& terms, double factor, Stencil first, Stencil second, int owner) const {
    const auto is_symmetric = [](Stencil own) {
      return own == Stencil::second_difference || own == Stencil::mean;
    };
    for (Index t = 0; t < terms.rank(); ++t) {
      products_.push_back(
          {{flux_form(first, grids_[0], factor * terms.S[t] * terms.vectors[0].columns(t, 1)),
            flux_form(second, grids_[1], terms.vectors[1].columns(t, 1))},
           {is_symmetric(first), is_symmetric(second)},
           owner});
    }
  }

  const HeatSpec& spec_;
  const std::array<Layers, 2>& layers_;
  PerAxis<Grid> grids_;
  PerAxis<Index> faces_;
  std::vector<HeatProduct>& products_;
  Surface named_;  // for the landmarks and the name of the whole tensor
  std::unordered_map<Index, Conductivity> cache_;
  bool heeds_alignment_ = true;
};

}  // namespace

void add_tensor(const HeatSpec& spec, const std::array<Layers, 2>& layers, double tolerance,
                PerAxis<HeatOperator>& own, std::vector<HeatProduct>& products) {
  Corners corners(spec, layers, products);
  corners.add_interior(tolerance);
  for (int index = 0; index < 2; ++index) {
    for (int side = 0; side < 2 && !spec.axes[index].periodic(); ++side)
      corners.add_wall(index, side, own[index]);
  }
}

}  // namespace kari::detail
