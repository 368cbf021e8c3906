#include "kari/models/heat/heat_operator.hpp"

#include <algorithm>

#include "kari/models/formulas/survey.hpp"

namespace kari::detail {
namespace {

/// The diffusivity that carries the right flux between two points: where the grid resolves it, its
/// value on the face, and elsewhere its harmonic mean.
class Conduction {
 public:
  explicit Conduction(const HeatAxis& axis)
      : d_(axis.diffusivity), grid_(axis.grid), survey_(Survey::of(d_, grid_.lo, grid_.hi)) {}

  /// Between points i and i + 1.
  double across_face(Index i) const {
    const double a = grid_.center(i), b = grid_.center(i + 1);
    return is_smooth(a, b) ? d_(grid_.face(i)) : (b - a) / resistance(a, b);
  }

  double to_wall(int side) const {
    const auto [a, b] = half_cell(side);
    return is_smooth(a, b) ? d_(side == 0 ? a : b) : (b - a) / resistance(a, b);
  }

  /// Between the last point and the first.
  double across_seam() const {
    const double first = to_wall(0), last = to_wall(1);
    return std::abs(first - last) <= 1e-9 * last ? last : 2 / (1 / first + 1 / last);
  }

 private:
  std::pair<double, double> half_cell(int side) const {
    return side == 0 ? std::pair(grid_.lo, grid_.center(0))
                     : std::pair(grid_.center(grid_.n - 1), grid_.hi);
  }

  bool is_smooth(double a, double b) const { return survey_.is_smooth(a, b, 2 * grid_.spacing()); }

  double resistance(double a, double b) const {
    return survey_.integral(a, b, [](double d) { return 1 / d; });
  }

  const Profile& d_;
  Grid grid_;
  Survey survey_;
};

}  // namespace

/// Over the last half interval the flux is α u - β u_wall, with α - β the outward speed. Against
/// the flow a layer forms that no grid need resolve, so there α is fitted to its exponential.
WallFlux wall_flux(const Wall& wall, double conductance, double outward) {
  const double alpha = outward > 0 ? outward / -std::expm1(-outward / conductance) : conductance;
  const double beta = alpha - outward, k = wall.transfer;
  if (k == infinity) return {alpha, beta};
  if (k == 0) return {outward, alpha > 0 ? beta / alpha : 1};
  return {alpha * (outward + k) / (alpha + k), beta * k / (alpha + k)};
}

SeparableTerm wall_source(const HeatAxis& axis, int index, int side, const Wall& wall,
                          double feed) {
  const double face = axis.grid.face(side == 0 ? 0 : axis.grid.n - 2);
  std::vector<Profile> space = wall.data;
  space.insert(space.begin() + index,
               {0, [face, side](double x) { return (x < face) == (side == 0) ? 1.0 : 0.0; }});
  SeparableTerm term{feed / axis.grid.spacing(), {}, wall.time};
  for (const Profile& profile : space) term.space.push_back(profile);
  return term;
}

Matrix diagonal_form(const Matrix& column) {
  Matrix form(column.rows(), 3);
  form.set_block(0, 2, column);
  return form;
}

Profile as_profile(const Grid& grid, Matrix column) {
  return {0, [grid, values = std::move(column)](double x) {
            const auto row = static_cast<Index>((x - grid.lo) / grid.spacing());
            return values(std::clamp<Index>(row, 0, grid.n - 1), 0);
          }};
}

HeatOperator discretize(const HeatSpec& spec, int index) {
  const HeatAxis& axis = spec.axes[index];
  const Grid& grid = axis.grid;
  const double h = grid.spacing();
  const Conduction conduction(axis);
  HeatOperator result{Matrix(grid.n, 3), {}};
  Matrix& D = result.flux_form;
  double fastest = 0;
  for (Index i = 0; i < (axis.periodic() ? grid.n : grid.n - 1); ++i) {
    const double speed = axis.advection(grid.face(i));
    const double d = spec.mixed       ? 0
                     : i + 1 < grid.n ? conduction.across_face(i)
                                      : conduction.across_seam();
    D(i, 0) = d / (h * h) - speed / (2 * h);
    D(i, 1) = -speed / h;
    fastest = std::max(fastest, std::abs(speed));
  }
  for (int side = 0; side < 2 && !axis.periodic() && !axis.is_mapped(); ++side) {
    const Wall wall = axis.wall(side);
    double outward = side == 0 ? -axis.advection(grid.lo) : axis.advection(grid.hi);
    if (std::abs(outward) <= 8 * epsilon * fastest) outward = 0;  // sin(π) is meant as zero
    const WallFlux flux =
        wall_flux(wall, wall.insulated() ? 1 : 2 * conduction.to_wall(side) / h, outward);
    D(side == 0 ? 0 : grid.n - 1, 2) = -flux.loss / h;
    if (!wall.data.empty())
      result.sources.push_back(wall_source(axis, index, side, wall, flux.feed));
  }
  return result;
}

FaceCoefficients face_coefficients(const HeatSpec& spec, int index) {
  const HeatAxis& axis = spec.axes[index];
  const Grid &grid = axis.grid, &other = spec.axes[index == 0 ? 1 : 0].grid;
  const Conduction conduction(axis);
  const Grid lines{axis.is_mapped() ? std::min<Index>(other.n, 16) : 1, other.lo, other.hi};
  FaceCoefficients faces{Matrix(grid.n, lines.n), Matrix(grid.n, lines.n)};
  for (Index line = 0; line < lines.n; ++line) {
    for (Index i = 0; i < grid.n; ++i) {
      const Index face = axis.periodic() ? i : std::min(i, grid.n - 2);
      const double x = grid.face(face), y = lines.center(line);
      faces.speeds(i, line) = spec.advection(index, x, y);
      faces.diffusivities(i, line) = axis.diffusivity_map ? spec.diffusivity(index, x, y)
                                     : face + 1 < grid.n  ? conduction.across_face(face)
                                                          : conduction.across_seam();
    }
  }
  return faces;
}

}  // namespace kari::detail
