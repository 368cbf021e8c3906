#include "kari/models/heat/heat_products.hpp"

#include <algorithm>

#include "kari/models/heat/separation.hpp"

namespace kari::detail {
namespace {

/// The diffusivity that carries the right flux from a to b: its value at `usual`, or its harmonic
/// mean if it jumps on the way.
template <class Line>
double conduction(const Line& d, double a, double b, double usual) {
  const double first = d(a), last = d(b);
  double lo = a, hi = b, below = first, above = last;
  for (int level = 0; level < 40; ++level) {
    const double middle = (lo + hi) / 2, value = d(middle), step = std::abs(above - below);
    const bool is_low = std::abs(value - below) < std::abs(above - value);
    (is_low ? lo : hi) = middle;
    (is_low ? below : above) = value;
    if (!(std::abs(above - below) > 0.9 * step && step > 1e-9 * std::max(first, last))) {
      return level == 0 && std::abs(usual - middle) < 1e-3 * (b - a) ? value : d(usual);
    }
  }
  // A jump on a cell's centre is shared by the faces on either side.
  const double part = std::clamp(((lo + hi) / 2 - a) / (b - a), 0.0, 1.0);
  if (part < 1e-9 || part > 1 - 1e-9) return part < 0.5 ? above : below;
  return 1 / (part / below + (1 - part) / above);
}

/// A column of values at the cells' centres, as a profile.
Profile as_profile(const Grid& grid, Matrix column) {
  return {0, [grid, values = std::move(column)](double x) {
            const auto row = static_cast<Index>((x - grid.lo) / grid.spacing());
            return values(std::clamp<Index>(row, 0, grid.n - 1), 0);
          }};
}

/// Centred differences. A wall mirrors the field, with a change of sign if it holds the value.
class Gradient {
 public:
  explicit Gradient(const HeatAxis& axis) : axis_(axis), n_(axis.grid.n) {}

  /// diag(weights) G, or its negated transpose: the divergence of weights times a field.
  Matrix flux_form(const Matrix& weights, bool divergence) const {
    const auto entry = [&](Index i, int offset) {
      const Index j = (i + n_ + offset) % n_;
      return divergence ? -weights(j, 0) * stencil(j, -offset) : weights(i, 0) * stencil(i, offset);
    };
    Matrix form(n_, 3);
    for (Index i = 0; i < n_; ++i) {
      const double below = entry((i + 1) % n_, -1);
      form(i, 0) = entry(i, 1);
      form(i, 1) = entry(i, 1) - below;
      form(i, 2) = (entry((i + n_ - 1) % n_, 1) + below) + entry(i, 0);
    }
    return form;
  }

  Matrix divergence(const Matrix& flux) const {
    Matrix result(n_, 1);
    for (Index i = 0; i < n_; ++i) {
      for (const int offset : {-1, 0, 1}) {
        result((i + n_ + offset) % n_, 0) -= stencil(i, offset) * flux(i, 0);
      }
    }
    return result;
  }

 private:
  double stencil(Index i, int offset) const {
    const double half = 0.5 / axis_.grid.spacing();
    const int outward = axis_.periodic() ? 0 : i == 0 ? -1 : i == n_ - 1 ? 1 : 0;
    if (offset != 0 || outward == 0) return offset == outward ? 0 : offset * half;
    return outward * half * (axis_.wall(outward > 0 ? 1 : 0).transfer == infinity ? -1 : 1);
  }

  const HeatAxis& axis_;
  Index n_;
};

/// The products that one axis's flux makes.
class AxisCoupler {
 public:
  AxisCoupler(const HeatSpec& spec, int index, double tolerance, std::vector<HeatProduct>& products)
      : spec_(spec),
        index_(index),
        axis_(spec.axes[index]),
        grid_(axis_.grid),
        across_(spec.axes[1 - index].grid),
        tolerance_(tolerance),
        products_(products) {}

  void add_diffusion() const {
    const double h = grid_.spacing();
    add_faces(axis_.diffusivity_map, 1 / (h * h), 0, [&](Index i, double y) {
      if (i + 1 < grid_.n)
        return conduction(line(y), grid_.center(i), grid_.center(i + 1), grid_.face(i));
      const double first = to_wall(0, y), last = to_wall(1, y);
      return first == last ? last : 2 / (1 / first + 1 / last);
    });
  }

  void add_advection() const {
    const double h = grid_.spacing();
    add_faces(axis_.advection_map, -0.5 / h, -1 / h,
              [&](Index i, double y) { return spec_.advection(index_, grid_.face(i), y); });
  }

  void add_wall(int side, HeatOperator& own) const {
    Wall wall = axis_.wall(side);
    const double h = grid_.spacing(), x = side == 0 ? grid_.lo : grid_.hi;
    const bool insulated = wall.transfer == 0 && wall.data.empty();
    Matrix loss(across_.n, 1), feed = loss, beside(grid_.n, 1);
    const double still = 8 * epsilon * typical_speed();  // sin(π) is meant as zero
    for (Index j = 0; j < across_.n; ++j) {
      const double y = across_.center(j), speed = spec_.advection(index_, x, y);
      const double outward = std::abs(speed) <= still ? 0 : side == 0 ? -speed : speed;
      const WallFlux flux = wall_flux(wall, insulated ? 1 : 2 * to_wall(side, y) / h, outward);
      loss(j, 0) = flux.loss;
      feed(j, 0) = wall.data.empty() ? 0 : flux.feed * wall.data[0](y);
    }
    const Index row = side == 0 ? 0 : grid_.n - 1;
    if (std::equal(loss.data() + 1, loss.data() + loss.size(), loss.data())) {
      own.flux_form(row, 2) = -loss(0, 0) / h;
    } else {
      beside(row, 0) = -1 / h;
      add(diagonal_form(beside), true, loss);
    }
    if (wall.data.empty()) return;
    wall.data = {as_profile(across_, feed)};
    own.sources.push_back(wall_source(axis_, index_, side, wall, 1));
  }

  /// A wall's value is part of the gradient beside it, which the mixed term turns into a flux along
  /// it.
  void add_mixed_source(int side, HeatOperator& own) const {
    Wall wall = axis_.wall(side);
    if (wall.transfer < infinity || wall.data.empty()) return;
    const double x = grid_.center(side == 0 ? 0 : grid_.n - 1);
    const Matrix flux = sample(across_, [&](double y) {
      return wall.data[0](y) *
             (index_ == 0 ? spec_.mixed.function(x, y) : spec_.mixed.function(y, x));
    });
    wall.data = {as_profile(across_, Gradient(spec_.axes[1 - index_]).divergence(flux))};
    own.sources.push_back(wall_source(axis_, index_, side, wall, side == 0 ? -1 : 1));
  }

 private:
  std::function<double(double)> line(double y) const {
    return [this, y](double x) { return spec_.diffusivity(index_, x, y); };
  }

  double to_wall(int side, double y) const {
    return side == 0 ? conduction(line(y), grid_.lo, grid_.center(0), grid_.lo)
                     : conduction(line(y), grid_.center(grid_.n - 1), grid_.hi, grid_.hi);
  }

  double typical_speed() const {
    constexpr Index samples = 17;
    double fastest = 0;
    for (Index k = 0; k < samples * samples; ++k) {
      const double x = grid_.center(k % samples * grid_.n / samples);
      const double y = across_.center(k / samples * across_.n / samples);
      fastest = std::max(fastest, std::abs(spec_.advection(index_, x, y)));
    }
    return fastest;
  }

  /// A coefficient on the faces, which enters the first two columns of the flux form by these
  /// factors.
  template <class Value>
  void add_faces(const Surface& map, double diffusion, double drift, const Value& value) const {
    if (!map) return;
    const Index faces = axis_.periodic() ? grid_.n : grid_.n - 1;
    const auto entry = [&](Index i, Index j) { return value(i, across_.center(j)); };
    const Factors terms = separate(map, {grid_, across_}, {faces, across_.n}, entry, tolerance_);
    for (Index t = 0; t < terms.rank(); ++t) {
      Matrix form(grid_.n, 3);
      form.set_block(0, 0, diffusion * terms.S[t] * terms.vectors[0].columns(t, 1));
      form.set_block(0, 1, drift * terms.S[t] * terms.vectors[0].columns(t, 1));
      add(form, drift == 0, terms.vectors[1].columns(t, 1));
    }
  }

  void add(const Matrix& along, bool symmetric, const Matrix& weights) const {
    HeatProduct product{PerAxis<Matrix>::filled(2, diagonal_form(weights)), {true, true}, index_};
    product.factors[index_] = along;
    product.symmetric[index_] = symmetric;
    products_.push_back(std::move(product));
  }

  const HeatSpec& spec_;
  int index_;
  const HeatAxis& axis_;
  Grid grid_;
  Grid across_;
  double tolerance_;
  std::vector<HeatProduct>& products_;
};

/// -G₁ᵀ d G₂ - G₂ᵀ d G₁, which is symmetric and keeps mass.
void add_mixed(const HeatSpec& spec, double tolerance, std::vector<HeatProduct>& products) {
  const PerAxis<Grid> grids = spec.grids();
  const auto entry = [&](Index i, Index j) {
    return spec.mixed.function(grids[0].center(i), grids[1].center(j));
  };
  const Factors terms = separate(spec.mixed, grids, rows_of(grids), entry, tolerance);
  const Gradient first(spec.axes[0]), second(spec.axes[1]);
  for (Index t = 0; t < terms.rank(); ++t) {
    const Matrix p = terms.S[t] * terms.vectors[0].columns(t, 1),
                 q = terms.vectors[1].columns(t, 1);
    for (const bool along_first : {true, false}) {
      products.push_back({{first.flux_form(p, along_first), second.flux_form(q, !along_first)},
                          {false, false},
                          -1});
    }
  }
}

}  // namespace

Matrix diagonal_form(const Matrix& column) {
  Matrix form(column.rows(), 3);
  form.set_block(0, 2, column);
  return form;
}

std::vector<HeatProduct> couple_axes(const HeatSpec& spec, double tolerance,
                                     PerAxis<HeatOperator>& own) {
  std::vector<HeatProduct> products;
  if (!spec.coupled()) return products;
  check_tensor(spec);
  for (int index = 0; index < 2; ++index) {
    const HeatAxis& axis = spec.axes[index];
    const AxisCoupler coupler(spec, index, tolerance, products);
    coupler.add_diffusion();
    coupler.add_advection();
    for (int side = 0; side < 2 && !axis.periodic(); ++side) {
      if (axis.is_mapped()) coupler.add_wall(side, own[index]);
      if (spec.mixed) coupler.add_mixed_source(side, own[index]);
    }
  }
  if (spec.mixed) add_mixed(spec, tolerance, products);
  return products;
}

}  // namespace kari::detail
