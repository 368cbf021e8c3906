#include "kari/reference/heat_exact.hpp"

#include <algorithm>
#include <complex>

#include "kari/error.hpp"
#include "kari/reference/heat_fourier.hpp"

// The exponential is a contour integral of the resolvent, by the midpoint rule on a parabola
// (Trefethen, Weideman and Schmelzer, 2006). A circulant's resolvent is two geometric filters, so
// this gives the Fourier answer for any N without a transform, and shares no code with the solver.
namespace kari::detail {
namespace {

using Complex = std::complex<double>;

/// exp(z) - 1 without cancellation.
Complex exp_minus_one(Complex z) {
  const double half_sine = std::sin(z.imag() / 2);
  return {std::expm1(z.real()) * std::cos(z.imag()) - 2 * half_sine * half_sine,
          std::exp(z.real()) * std::sin(z.imag())};
}

/// y(i) = x(i) + exp(-rate) y(i-1), in place, on a ring.
template <class Iterator>
void filter(Iterator first, Iterator last, Complex rate) {
  const Complex change = exp_minus_one(-rate);
  Complex y = 0;
  for (auto x = first; x != last; ++x) y += change * y + *x;
  y /= -exp_minus_one(-rate * static_cast<double>(last - first));
  for (auto x = first; x != last; ++x) *x = y += change * y + *x;
}

/// exp(shift + c δ²) x on a ring, where δ² is the second difference.
std::vector<double> exponential(const std::vector<double>& x, double c, double shift) {
  constexpr int nodes = 32;
  std::vector<double> result(x.size());
  std::vector<Complex> y(x.size());
  for (int k = 0; k < nodes / 2; ++k) {
    const double angle = pi * (2 * k + 1) / nodes;
    const Complex z = 1.0 * nodes * Complex(0.1309 - 0.1194 * angle * angle, 0.25 * angle);
    const Complex slope = 1.0 * nodes * Complex(-2 * 0.1194 * angle, 0.25);
    const Complex rate = 2.0 * std::asinh(std::sqrt((z - shift) / c) / 2.0);
    y.assign(x.begin(), x.end());
    filter(y.begin(), y.end(), rate);
    filter(y.rbegin(), y.rend(), rate);
    const Complex weight = std::exp(z - rate) * slope * (2 / (c * nodes));
    for (Index i = 0; i < length(x); ++i) result[i] += (weight * y[i]).imag();
  }
  return result;
}

}  // namespace

bool is_plain_diffusion(const HeatAxis& axis) {
  return !axis.diffusivity.function && axis.advection.is_zero() && !axis.has_walls();
}

void diffuse_exactly(const HeatAxis& axis, double time, Matrix& columns) {
  const Index n = axis.grid.n;
  const double h = axis.grid.spacing(), c = time * axis.diffusivity.constant / (h * h);
  if (c < epsilon) return;
  // Walls are mirrors. With Dirichlet ones everything decays, and taking out the slowest rate
  // keeps the error relative.
  const bool dirichlet = axis.boundary == Boundary::dirichlet;
  const double sine = std::sin(pi / static_cast<double>(2 * n));
  const double slowest = dirichlet ? 4 * c * sine * sine : 0;
  for (Index j = 0; j < columns.cols(); ++j) {
    std::vector<double> ring(columns.column(j), columns.column(j) + n);
    for (Index i = n - 1; i >= 0 && axis.boundary != Boundary::periodic; --i) {
      ring.push_back(dirichlet ? -columns(i, j) : columns(i, j));
    }
    const std::vector<double> result = exponential(ring, c, slowest);
    for (Index i = 0; i < n; ++i) columns(i, j) = std::exp(-slowest) * result[i];
  }
}

ExactHeat::ExactHeat(const HeatSpec& spec, double end) : spec_(spec), end_(end) {
  try {
    if (spec.exact.empty()) flow_ = LinearFlow::of(spec);
  } catch (const InputError&) {
    flow_.reset();  // a formula has no value where the steps needed none
  }
}

void ExactHeat::move_to(double time) {
  time_ = time;
  try {
    if (spec_.exact.empty() && has_fourier_modes(spec_))
      forced_ = forced_by_modes(spec_, time, end_);
  } catch (const InputError&) {
    forced_.reset();  // likewise
  }
}

std::optional<ExactField> ExactHeat::operator()(const Mixture& gaussians,
                                                LinearFlow::Path& path) const {
  if (!spec_.exact.empty()) return spec_.exact_at(time_);
  if (spec_.coupled()) return flow_ ? flow_->evolve(gaussians, time_, path) : std::nullopt;
  if (!spec_.sources.empty() && !forced_) return std::nullopt;
  std::optional<Factors> field;
  if (std::all_of(spec_.axes.begin(), spec_.axes.end(), is_plain_diffusion)) {
    field = spec_.initial(gaussians);
    for (int axis = 0; axis < field->axes(); ++axis) {
      diffuse_exactly(spec_.axes[axis], time_, field->vectors[axis]);
    }
  } else if (forced_) {
    field = evolve_by_modes(spec_, spec_.initial(gaussians), time_);
  }
  if (!field) return std::nullopt;
  if (spec_.sources.empty()) return *field;
  return orthonormal_form(*field) + *forced_;
}

}  // namespace kari::detail
