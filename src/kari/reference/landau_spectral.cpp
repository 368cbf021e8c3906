#include "kari/reference/landau_spectral.hpp"

#include <optional>

#include "kari/models/landau/lattice.hpp"
#include "kari/reference/legendre.hpp"

// Speeds v are in thermal speeds about the species' drift, and μ = cos θ. With M the unit
// Maxwellian,
//
//     f = M(v) Σ c(n, l) Rₙₗ(v) Pₗ(μ),     2n + l ≤ degree,
//
// where Rₙₗ is vˡ times a Laguerre polynomial in v²/2, and the products are orthonormal under M.
namespace kari::detail {
namespace {

double unit_maxwellian(double v) { return std::exp(-v * v / 2) / std::pow(2 * pi, 1.5); }

class BurnettBasis {
 public:
  explicit BurnettBasis(Index degree)
      : degree_(degree),
        reach_(2 * std::sqrt(degree) + 4),
        speeds_(gauss_rule(2 * degree + 16)),
        cosines_(gauss_rule(degree + 8)),
        angular_(degree + 1, cosines_.rows()),
        by_theta_(angular_),
        curvature_(angular_),
        recurrence_(degree / 2 + 1, degree + 1) {
    for (Index l = 0; l <= degree; ++l) {
      const double alpha = static_cast<double>(l) + 0.5;
      first_.push_back(std::sqrt(2 * alpha * std::tgamma(1.5) / std::tgamma(alpha + 1) /
                                 std::exp2(static_cast<double>(l))));
      for (Index n = 0; n < recurrence_.rows(); ++n)
        recurrence_(n, l) = std::sqrt(static_cast<double>(n) * (static_cast<double>(n) + alpha));
    }
    for (Index j = 0; j < cosines_.rows(); ++j) {
      const double mu = cosine(j);
      const Matrix P = legendre_polynomials(degree, mu);
      for (Index l = 0; l <= degree; ++l) {
        angular_(l, j) = P(l, 0);
        by_theta_(l, j) = -std::sqrt(1 - mu * mu) * P(l, 1);
        curvature_(l, j) = mu * P(l, 1) - static_cast<double>(l * (l + 1)) * P(l, 0);
      }
    }
    for (Index l = 0; l <= degree; ++l) tabulate(l);
  }

  /// The coefficients of f(v∥, v⊥).
  Matrix expand(const std::function<double(double, double)>& f) const {
    Matrix values(speeds_.rows(), cosines_.rows());
    for (Index j = 0; j < values.cols(); ++j) {
      for (Index i = 0; i < values.rows(); ++i)
        values(i, j) =
            volume(i, j) * f(speed(i) * cosine(j), speed(i) * std::sqrt(1 - square(cosine(j))));
    }
    return tested(value, times_transpose(values, angular_));
  }

  /// The norm of those of the two highest degrees.
  double tail(const Matrix& c) const {
    double sum = 0;
    for (Index l = 0; l <= degree_; ++l) sum += square(c(terms(l) - 1, l));
    return std::sqrt(sum);
  }

  /// dc/dt = -∫ ∇(R P) · (D ∇f - A f), where D = ∇∇G and A = 2 ∇H.
  Matrix rate(const Matrix& c) const {
    std::array<Matrix, table_count> radial;
    radial.fill(Matrix(speeds_.rows(), degree_ + 1));
    for (Index l = 0; l <= degree_; ++l) {
      for (int t = 0; t < table_count; ++t) {
        double* sum = radial[t].column(l);
        for (Index n = 0; n < terms(l); ++n) {
          const double *column = tables_[t][l].column(n), amount = c(n, l);
          for (Index i = 0; i < speeds_.rows(); ++i) sum[i] += amount * column[i];
        }
      }
    }
    const auto plain = [&](Table t) { return radial[t] * angular_; };
    const auto turned = [&](Table t) { return radial[t] * by_theta_; };
    const Matrix f = plain(value), f_v = plain(slope), f_t = turned(value), G_v = plain(G_slope),
                 G_vv = plain(G_curvature), G_t = turned(G), G_vt = turned(G_slope),
                 G_tt = radial[G] * curvature_, H_v = plain(H_slope), H_t = turned(H);
    Matrix outward(f.rows(), f.cols()), around = outward;
    for (Index i = 0; i < f.rows(); ++i) {
      const double v = speed(i), M = unit_maxwellian(v);
      for (Index j = 0; j < f.cols(); ++j) {
        const double along = f_v(i, j) - v * f(i, j), across = f_t(i, j) / v;
        const double D_vt = (G_vt(i, j) - G_t(i, j) / v) / v,
                     D_tt = (G_v(i, j) + G_tt(i, j) / v) / v, weight = -M * volume(i, j);
        outward(i, j) = weight * (G_vv(i, j) * along + D_vt * across - 2 * H_v(i, j) * f(i, j));
        around(i, j) = weight * (D_vt * along + D_tt * across - 2 * H_t(i, j) / v * f(i, j)) / v;
      }
    }
    return tested(slope, times_transpose(outward, angular_)) +
           tested(value, times_transpose(around, by_theta_));
  }

  /// About the fastest rate of decay, near a Maxwellian.
  double stiffness() const { return 0.27 * static_cast<double>(degree_); }

  /// f(v∥, v⊥). Its Legendre components are tabulated in v, and interpolated by cubics to 1e-9.
  std::function<double(double, double)> as_function(const Matrix& c) const {
    constexpr Index intervals = 2048;
    const double spacing = reach_ / intervals;
    Matrix components(degree_ + 1, intervals + 3);
    for (Index i = 0; i < components.cols(); ++i) {
      const double v = spacing * static_cast<double>(i - 1);
      double power = unit_maxwellian(v);
      for (Index l = 0; l <= degree_; ++l, power *= v)
        each_radial(l, v, power,
                    [&](Index n, double R, double /*below*/) { components(l, i) += c(n, l) * R; });
    }
    return [components = std::move(components), spacing](double parallel, double perpendicular) {
      const double v = std::sqrt(square(parallel) + square(perpendicular)),
                   mu = v > 0 ? parallel / v : 1;
      if (!(v / spacing < intervals)) return 0.0;
      const auto i = static_cast<Index>(v / spacing);
      const double t = v / spacing - static_cast<double>(i);
      const double weights[] = {-t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2,
                                -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6};
      double sum = 0, below = 0, P = 1;
      for (Index l = 0; l < components.rows(); ++l) {
        double component = 0;
        for (Index k = 0; k < 4; ++k) component += weights[k] * components(l, i + k);
        sum += component * P;
        const double share = static_cast<double>(l) / static_cast<double>(l + 1);
        below = std::exchange(P, (1 + share) * mu * P - share * below);
      }
      return sum;
    };
  }

 private:
  enum Table { value, slope, G, G_slope, G_curvature, H, H_slope, table_count };

  Index terms(Index l) const { return (degree_ - l) / 2 + 1; }
  double speed(Index i) const { return reach_ * speeds_(i, 0); }
  double cosine(Index j) const { return 2 * cosines_(j, 0) - 1; }
  double volume(Index i, Index j) const {
    return 4 * pi * square(speed(i)) * reach_ * speeds_(i, 1) * cosines_(j, 1);
  }

  /// visit(n, Rₙₗ(v), Rₙ₋₁,ₗ(v)), times power / vˡ.
  template <class Visit>
  void each_radial(Index l, double v, double power, const Visit& visit) const {
    double below = 0, R = first_[l] * power;
    for (Index n = 0; n < terms(l); ++n) {
      visit(n, R, below);
      if (n + 1 == terms(l)) return;
      below = std::exchange(
          R, ((static_cast<double>(2 * n + l) + 1.5 - v * v / 2) * R - recurrence_(n, l) * below) /
                 recurrence_(n + 1, l));
    }
  }

  /// The polynomials of one l at the speeds, and the potentials G = |v| ∗ f and H = 1/|v| ∗ f of
  /// each.
  void tabulate(Index l) {
    const auto order = static_cast<double>(l);
    for (auto& table : tables_) table.emplace_back(speeds_.rows(), terms(l));
    for (Index i = 0; i < speeds_.rows(); ++i) {
      const double v = speed(i);
      each_radial(l, v, std::pow(v, order), [&](Index n, double R, double below) {
        tables_[value][l](i, n) = R;
        tables_[slope][l](i, n) =
            (static_cast<double>(l + 2 * n) * R - 2 * recurrence_(n, l) * below) / v;
      });
      // Each integral over the speeds w below or above v is a sum of two powers of v.
      for (Index q = 0; q < 2 * speeds_.rows(); ++q) {
        const bool inside = q < speeds_.rows();
        const double span = inside ? v : reach_ - v,
                     w = (inside ? 0 : v) + span * speeds_(q % speeds_.rows(), 0);
        const double least = std::min(v, w), most = std::max(v, w),
                     ratio = std::pow(least / most, order);
        const double weight = 4 * pi / (2 * order + 1) * span * speeds_(q % speeds_.rows(), 1) * w *
                              w * unit_maxwellian(w) * ratio;
        const double h = weight / most, a = h * least * least / (2 * order + 3),
                     b = -weight * most / (2 * order - 1);
        const double of_h = inside ? -order - 1 : order, of_a = inside ? -order - 1 : order + 2,
                     of_b = inside ? 1 - order : order;
        const double parts[] = {a + b, (of_a * a + of_b * b) / v,
                                (of_a * (of_a - 1) * a + of_b * (of_b - 1) * b) / (v * v), h,
                                of_h * h / v};
        each_radial(l, w, std::pow(w, order), [&](Index n, double R, double /*below*/) {
          for (int t = G; t < table_count; ++t) tables_[t][l](i, n) += parts[t - G] * R;
        });
      }
    }
  }

  /// Column l of `values`, against the polynomials of that l.
  Matrix tested(Table table, const Matrix& values) const {
    Matrix c(terms(0), degree_ + 1);
    for (Index l = 0; l <= degree_; ++l) {
      for (Index n = 0; n < terms(l); ++n)
        c(n, l) = dot(tables_[table][l].column(n), values.column(l), values.rows());
    }
    return c;
  }

  Index degree_;
  double reach_;
  Matrix speeds_;
  Matrix cosines_;
  Matrix angular_;  // Pₗ at the cosines, and its two derivatives by θ
  Matrix by_theta_;
  Matrix curvature_;
  Matrix recurrence_;
  std::vector<double> first_;  // R₀ₗ / vˡ
  std::array<std::vector<Matrix>, table_count> tables_;
};

/// By the classical Runge-Kutta method, until then or until it is a Maxwellian.
Matrix relax(const BurnettBasis& basis, Matrix c, double time) {
  const double steps = std::max(8.0, std::ceil(time * basis.stiffness() / 1.4)), h = time / steps;
  for (Index step = 0; static_cast<double>(step) < steps; ++step) {
    const Matrix k1 = basis.rate(c), k2 = basis.rate(c + h / 2 * k1),
                 k3 = basis.rate(c + h / 2 * k2), k4 = basis.rate(c + h * k3);
    c = c + h / 6 * (k1 + 2 * (k2 + k3) + k4);
    if (!(norm(k1) > 1e-9)) break;
  }
  return c;
}

}  // namespace

std::vector<ExactField> landau_fields(const Plasma& plasma, const CellState& start, double time) {
  const PlasmaSpecies& species = plasma.species[0];
  if (plasma.size() > 1 || plasma.forces.any()) return {};
  if (time == 0 || landau_strength(plasma, 0, 0) == 0) return {species.initial(start[0])};
  const Fluid fluid = plasma.fluid(0, start[0]);
  const double unit = std::sqrt(fluid.temperature / species.mass);
  const double logarithm =
      plasma.nrl_logs ? std::max(plasma.least_coulomb_log({fluid}), least_log) : 1;
  const auto initial = [&](double parallel, double perpendicular) {
    double sum = 0;
    for (const Gaussian& gaussian : start[0]) {
      const double along = gaussian.shape[0] / fluid.temperature,
                   across = gaussian.shape[1] / fluid.temperature;
      const double z = parallel - (gaussian.center[0] - fluid.drift[0]) / unit;
      sum += gaussian.amount / fluid.density / (std::sqrt(along) * across) *
             unit_maxwellian(std::sqrt(z * z / along + square(perpendicular) / across));
    }
    return sum;
  };
  constexpr double negligible = 3e-5;
  static const BurnettBasis basis(40);  // which costs more than a solve
  const Matrix given = basis.expand(initial);
  if (!(basis.tail(given) < negligible)) return {};
  const double height = fluid.density / (unit * unit * unit);
  const Matrix c = relax(basis, given, time * landau_strength(plasma, 0, 0) * logarithm * height);
  if (!(basis.tail(c) < negligible)) return {};
  const auto f = basis.as_function(c);
  const auto entry = [&](const Indices& at) {
    return height * f((species.grids[0].center(at[0]) - fluid.drift[0]) / unit,
                      species.grids[1].center(at[1]) / unit);
  };
  std::optional<Factors> factors = cross_approximation(rows_of(species.grids), entry, 1e-7, 32);
  if (!factors) return {};
  return {std::move(*factors)};
}

}  // namespace kari::detail
