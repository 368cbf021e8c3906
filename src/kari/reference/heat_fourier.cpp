#include "kari/reference/heat_fourier.hpp"

#include <algorithm>
#include <complex>

#include "kari/models/formulas/survey.hpp"
#include "kari/reference/legendre.hpp"

namespace kari::detail {
namespace {

using Complex = std::complex<double>;

constexpr double negligible = 1e-11;
constexpr Index most_nodes = 4096;

/// An axis's orthonormal modes. Rows 2k and 2k + 1 of a column of coefficients belong to the cosine
/// and the sine of wave number k.
class Modes {
 public:
  Modes() = default;
  Modes(const HeatAxis& axis, int axes)
      : n_(axis.grid.n),
        most_(axes == 2 ? 1024 : 96),
        diffusion_(axis.diffusivity.constant / square(axis.grid.spacing())),
        advection_(axis.advection.constant / axis.grid.spacing()) {}

  /// The eigenvalue of the central differences.
  Complex rate(Index k) const {
    const double angle = 2 * pi * static_cast<double>(k) / static_cast<double>(n_);
    return {-4 * diffusion_ * square(std::sin(angle / 2)), -advection_ * std::sin(angle)};
  }

  /// The coefficients of unit columns, until the rest times its damping is negligible.
  template <class Damping>
  std::optional<Matrix> analyze(Matrix columns, const Damping& damping) const {
    Matrix found(columns.cols(), 0);
    for (Index k = 0; 2 * k <= n_ && norm(columns) * damping(-rate(k).real()) > negligible; ++k) {
      if (k == most_) return std::nullopt;
      const Matrix pair = wave(k), parts = transpose_times(columns, pair);
      columns.add(-1, times_transpose(pair, parts));
      found.append_columns(parts);
    }
    return transpose(found);
  }

  Matrix synthesize(const Matrix& coefficients) const {
    constexpr Index batch = 4;
    Matrix columns(n_, coefficients.cols());
    for (Index row = 0; row < coefficients.rows();) {
      Matrix waves(n_, 0);
      while (waves.cols() < 2 * batch && row + waves.cols() < coefficients.rows()) {
        waves.append_columns(wave((row + waves.cols()) / 2));
      }
      columns.add(1, waves * coefficients.block(row, 0, waves.cols(), columns.cols()));
      row += waves.cols();
    }
    return columns;
  }

  Matrix evolved(Matrix coefficients, double time) const {
    for (Index row = 0; row < coefficients.rows(); row += 2) {
      const Complex growth = std::exp(time * rate(row / 2));
      for (Index j = 0; j < coefficients.cols(); ++j) {
        const Complex z = growth * Complex(coefficients(row, j), -coefficients(row + 1, j));
        coefficients(row, j) = z.real();
        coefficients(row + 1, j) = -z.imag();
      }
    }
    return coefficients;
  }

 private:
  Matrix wave(Index k) const {
    constexpr Index fresh = 32;  // rotations between exact values
    const bool lone = k == 0 || 2 * k == n_;
    const double step = 2 * pi / static_cast<double>(n_);
    const double height = std::sqrt((lone ? 1 : 2) / static_cast<double>(n_));
    const Complex turn = std::polar(1.0, step * static_cast<double>(k));
    Matrix pair(n_, 2);
    Complex z;
    for (Index i = 0; i < n_; ++i, z *= turn) {
      if (i % fresh == 0) z = std::polar(height, step * static_cast<double>(i * k % n_));
      pair(i, 0) = z.real();
      pair(i, 1) = lone ? 0 : z.imag();
    }
    return pair;
  }

  Index n_ = 0;
  Index most_ = 0;
  double diffusion_ = 0;
  double advection_ = 0;
};

PerAxis<Modes> modes_of(const HeatSpec& spec) {
  return per_axis(spec.axes.size(),
                  [&](int axis) { return Modes(spec.axes[axis], spec.axes.size()); });
}

template <class Damping>
std::optional<Factors> analyze(const PerAxis<Modes>& modes, const Factors& field,
                               const Damping& damping) {
  Factors result = balanced(field);
  for (int axis = 0; axis < modes.size(); ++axis) {
    std::optional<Matrix> found = modes[axis].analyze(std::move(result.vectors[axis]), damping);
    if (!found) return std::nullopt;
    result.vectors[axis] = std::move(*found);
  }
  return result;
}

Factors synthesize(const PerAxis<Modes>& modes, Factors field) {
  for (int axis = 0; axis < modes.size(); ++axis) {
    field.vectors[axis] = modes[axis].synthesize(field.vectors[axis]);
  }
  return field;
}

/// The times before the end, and the weights, that integrate a profile against every mode. The
/// intervals shorten towards the end, where the fast modes still remember.
std::optional<std::vector<std::pair<double, double>>> nodes_for(const Profile& profile,
                                                                const Survey& survey, double end,
                                                                Complex fastest) {
  const Matrix gauss = gauss_rule(8);
  std::vector<std::pair<double, double>> nodes;
  for (const Survey::Piece& piece : survey.pieces()) {
    for (double age = std::max(0.0, end - piece.hi), width = 0;
         piece.peak > 0 && age < end - piece.lo;) {
      const double until = std::min(
          {end - piece.lo, std::max(2 * age, age + 2 / fastest.real()), age + 4 / fastest.imag()});
      width = until - age;
      for (Index k = 0; k < gauss.rows(); ++k) {
        const double own = age + width * gauss(k, 0);
        nodes.emplace_back(own, gauss(k, 1) * width * profile(end - own));
      }
      if (length(nodes) > most_nodes) return std::nullopt;
      age = until;
    }
  }
  return nodes;
}

}  // namespace

bool has_fourier_modes(const HeatSpec& spec) {
  return !spec.coupled() &&
         std::all_of(spec.axes.begin(), spec.axes.end(), [](const HeatAxis& axis) {
           return axis.periodic() && !axis.diffusivity.function && !axis.advection.function;
         });
}

std::optional<Factors> evolve_by_modes(const HeatSpec& spec, const Factors& field, double time) {
  const PerAxis<Modes> modes = modes_of(spec);
  auto spectrum = analyze(modes, field, [&](double decay) { return std::exp(-decay * time); });
  if (!spectrum) return std::nullopt;
  for (int axis = 0; axis < modes.size(); ++axis) {
    spectrum->vectors[axis] = modes[axis].evolved(spectrum->vectors[axis], time);
  }
  return synthesize(modes, *spectrum);
}

std::optional<Factors> forced_by_modes(const HeatSpec& spec, double time, double end) {
  if (spec.sources.empty() || time == 0) return Factors::zero(rows_of(spec.grids()));
  const PerAxis<Modes> modes = modes_of(spec);
  const auto shapes =
      analyze(modes, spec.sum(spec.sources), [&](double decay) { return 1 / (1 + decay * time); });
  if (!shapes) return std::nullopt;
  const auto rows = per_axis(modes.size(), [&](int axis) { return shapes->vectors[axis].rows(); });
  Complex fastest = {least_normal, least_normal};
  for (int axis = 0; axis < modes.size(); ++axis) {
    double decay = 0, turn = 0;
    for (Index k = 0; 2 * k < rows[axis]; ++k) {
      decay = std::max(decay, -modes[axis].rate(k).real());
      turn = std::max(turn, std::abs(modes[axis].rate(k).imag()));
    }
    fastest += Complex(decay, turn);
  }
  Factors sum = Factors::zero(rows);
  for (Index j = 0; j < shapes->rank(); ++j) {
    const auto nodes =
        nodes_for(spec.sources[j].time, Survey::of(spec.sources[j].time, 0, end), time, fastest);
    if (!nodes || sum.rank() + length(*nodes) > most_nodes) return std::nullopt;
    for (const std::pair<double, double>& node : *nodes) {
      sum.add_term(shapes->S[j] * node.second, per_axis(modes.size(), [&](int axis) {
                     return modes[axis].evolved(shapes->vectors[axis].columns(j, 1), node.first);
                   }));
    }
  }
  return synthesize(modes, compress(sum, negligible));
}

}  // namespace kari::detail
