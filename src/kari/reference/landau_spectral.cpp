#include "kari/reference/landau_spectral.hpp"

#include <algorithm>
#include <optional>

#include "kari/base/interrupt.hpp"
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
    for (Index l = 0; l <= degree; ++l) {
      tabulate(l);
      Matrix& even = on_even_speeds_.emplace_back(intervals + 3, terms(l));
      for (Index i = 0; i < even.rows(); ++i) {
        const double v = reach_ / intervals * static_cast<double>(i - 1);
        each_radial(l, v, unit_maxwellian(v) * std::pow(v, l),
                    [&](Index n, double R, double /*below*/) { even(i, n) = R; });
      }
    }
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

  /// f(v∥, v⊥). Its Legendre components are tabulated in v, and interpolated by cubics to 1e-8.
  std::function<double(double, double)> as_function(const Matrix& c) const {
    const double spacing = reach_ / intervals;
    Matrix by_order(intervals + 3, 0);
    for (Index l = 0; l <= degree_; ++l)
      by_order.append_columns(on_even_speeds_[l] * c.block(0, l, terms(l), 1));
    Matrix components = transpose(by_order);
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
  static constexpr Index intervals = 1280;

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
  std::vector<Matrix> on_even_speeds_;  // M Rₙₗ, by l
};

const BurnettBasis& burnett_basis() {
  static const BurnettBasis basis(40);  // which costs more than a solve
  return basis;
}

constexpr double negligible_tail = 3e-5;

}  // namespace

LandauSpectrum::LandauSpectrum(const Plasma& plasma, Mixture start)
    : species_(&plasma.species[0]),
      start_(std::move(start)),
      fluid_(plasma.fluid(0, start_)),
      unit_(std::sqrt(fluid_.temperature / species_->mass)),
      frequency_(landau_strength(plasma, 0, 0) * fluid_.density / (unit_ * unit_ * unit_)) {
  if (plasma.nrl_logs) frequency_ *= std::max(plasma.least_coulomb_log({fluid_}), least_log);
  ends_[1] = burnett_basis().expand([&](double parallel, double perpendicular) {
    double sum = 0;
    for (const Gaussian& gaussian : start_) {
      const double along = gaussian.shape[0] / fluid_.temperature,
                   across = gaussian.shape[1] / fluid_.temperature;
      const double z = parallel - (gaussian.center[0] - fluid_.drift[0]) / unit_;
      sum += gaussian.amount / fluid_.density / (std::sqrt(along) * across) *
             unit_maxwellian(std::sqrt(z * z / along + square(perpendicular) / across));
    }
    return sum;
  });
  is_held_ = burnett_basis().tail(ends_[1]) < negligible_tail;
  if (is_held_) rates_[1] = burnett_basis().rate(ends_[1]);
}

// By the classical Runge-Kutta method until it is a Maxwellian, and Hermite's cubic within a step.
Matrix LandauSpectrum::relax(double time) {
  const BurnettBasis& basis = burnett_basis();
  const double longest = 1.4 / basis.stiffness();
  while (begin_ + step_ < time) {
    if (!(norm(rates_[1]) > 1e-8)) return ends_[1];
    throw_if_interrupted();
    begin_ += step_;
    const double h = step_ = std::clamp(1.5 * step_, longest / 4, longest);
    const Matrix &c = ends_[0] = ends_[1], &k1 = rates_[0] = rates_[1];
    const Matrix k2 = basis.rate(c + h / 2 * k1), k3 = basis.rate(c + h / 2 * k2);
    ends_[1] = c + h / 6 * (k1 + 2 * (k2 + k3) + basis.rate(c + h * k3));
    rates_[1] = basis.rate(ends_[1]);
  }
  const double x = (time - begin_) / step_, y = 1 - x;
  return y * y * ((1 + 2 * x) * ends_[0] + x * step_ * rates_[0]) +
         x * x * ((1 + 2 * y) * ends_[1] - y * step_ * rates_[1]);
}

std::vector<ExactField> LandauSpectrum::at(double time, bool as_factors) {
  if (time * frequency_ == 0) return {species_->initial(start_)};
  if (!is_held_) return {};
  const Matrix c = relax(time * frequency_);
  if (!(burnett_basis().tail(c) < negligible_tail)) return {};
  const PerAxis<Grid>& grids = species_->grids;
  const auto entry = [this, &grids, f = burnett_basis().as_function(c)](const Indices& at) {
    return fluid_.density / (unit_ * unit_ * unit_) *
           f((grids[0].center(at[0]) - fluid_.drift[0]) / unit_, grids[1].center(at[1]) / unit_);
  };
  if (!as_factors) return {entry};
  std::optional<Factors> factors = cross_approximation(rows_of(grids), entry, 1e-7, 32);
  if (!factors) return {};
  return {std::move(*factors)};
}

}  // namespace kari::detail
