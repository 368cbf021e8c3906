#include "kari/models/heat/heat_products.hpp"

#include <algorithm>

#include "kari/models/heat/heat_tensor.hpp"
#include "kari/models/heat/separation.hpp"

namespace kari::detail {
namespace {

/// The products that one axis's flux makes.
class AxisCoupler {
 public:
  AxisCoupler(const HeatSpec& spec, int index, const Layers& layers, double tolerance,
              std::vector<HeatProduct>& products)
      : spec_(spec),
        index_(index),
        axis_(spec.axes[index]),
        grid_(axis_.grid),
        across_(spec.axes[1 - index].grid),
        layers_(layers),
        tolerance_(tolerance),
        products_(products) {}

  void add_diffusion() const {
    const double h = grid_.spacing();
    add_faces(axis_.diffusivity_map, 1 / (h * h), 0,
              [&](Index i, double y) { return layers_.across_face(line(y), i).along; });
  }

  void add_advection() const {
    const double h = grid_.spacing();
    add_faces(axis_.advection_map, -0.5 / h, -1 / h,
              [&](Index i, double y) { return spec_.advection(index_, grid_.face(i), y); });
  }

  void add_wall(int side, HeatOperator& own) const {
    Wall wall = axis_.wall(side);
    const double h = grid_.spacing(), x = side == 0 ? grid_.lo : grid_.hi;
    Matrix loss(across_.n, 1), feed = loss, beside(grid_.n, 1);
    const Matrix data = wall.data.empty() ? Matrix() : spec_.column(1 - index_, wall.data[0]);
    const double still = 8 * epsilon * typical_speed();  // sin(π) is meant as zero
    for (Index j = 0; j < across_.n; ++j) {
      const double y = across_.center(j), speed = spec_.advection(index_, x, y);
      const double outward = std::abs(speed) <= still ? 0 : side == 0 ? -speed : speed;
      const WallFlux flux = wall_flux(
          wall, wall.insulated() ? 1 : 2 * layers_.to_wall(line(y), side).along / h, outward);
      loss(j, 0) = flux.loss;
      feed(j, 0) = wall.data.empty() ? 0 : flux.feed * data(j, 0);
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

 private:
  Layers::Line line(double y) const {
    return [this, y](double x) { return Conductivity{spec_.diffusivity(index_, x, y)}; };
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
    const PerAxis<Index> sizes(faces, across_.n);
    const auto entry = [&](Index i, Index j) { return value(i, across_.center(j)); };
    const Factors terms =
        separate(map, {grid_, across_}, sizes, entry, tolerance_ * least_share(sizes, entry, 1e-4));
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
  const Layers& layers_;
  double tolerance_;
  std::vector<HeatProduct>& products_;
};

}  // namespace

std::vector<HeatProduct> couple_axes(const HeatSpec& spec, double tolerance,
                                     PerAxis<HeatOperator>& own) {
  std::vector<HeatProduct> products;
  if (!spec.coupled()) return products;
  check_tensor(spec);
  const std::array<Layers, 2> layers = {Layers(spec, 0), Layers(spec, 1)};
  for (int index = 0; index < 2; ++index) {
    const HeatAxis& axis = spec.axes[index];
    const AxisCoupler coupler(spec, index, layers[index], tolerance, products);
    if (!spec.mixed) coupler.add_diffusion();
    coupler.add_advection();
    for (int side = 0; side < 2 && !axis.periodic(); ++side) {
      if (axis.is_mapped()) coupler.add_wall(side, own[index]);
    }
  }
  if (spec.mixed) add_tensor(spec, layers, tolerance, own, products);
  return products;
}

}  // namespace kari::detail
