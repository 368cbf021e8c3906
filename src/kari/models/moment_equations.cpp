#include "kari/models/moment_equations.hpp"

#include <optional>

#include "kari/dense/lu.hpp"
#include "kari/error.hpp"

namespace kari::detail {
namespace {

using Fluids = std::vector<Fluid>;
using Vector = std::vector<double>;

/// Newton's unknowns are each species' two drifts and its temperature.
double& unknown(Fluids& fluids, Index i) {
  Fluid& fluid = fluids[i / 3];
  return i % 3 == 2 ? fluid.temperature : fluid.drift[i % 3];
}

/// The equations are for each species' two drifts and its specific energy.
Vector integrated(const Plasma& plasma, const Fluids& fluids) {
  Vector y;
  y.reserve(3 * fluids.size());
  for (Index a = 0; a < plasma.size(); ++a) {
    y.insert(y.end(),
             {fluids[a].drift[0], fluids[a].drift[1], plasma.specific_energy(a, fluids[a])});
  }
  return y;
}

/// y = known + weight * rate(y)
struct ImplicitStage {
  const Plasma& plasma;
  const Invariants& conserved;
  Vector known;
  double weight;

  /// The conservation laws replace the equations of the species that holds most of each quantity.
  /// That keeps them exact, and keeps the Jacobian regular however large the step.
  void defect(const Fluids& fluids, double* out) const {
    Invariants total = {};
    Index heaviest = 0, densest = 0;
    const auto mass = [&](Index a) { return plasma.species[a].mass * fluids[a].density; };
    for (Index a = 0; a < plasma.size(); ++a) {
      const auto [u1, u2] = fluids[a].drift;
      const Exchange rate = plasma.exchange(a, fluids);
      const double heating = plasma.dimensions() * rate.temperature / (2 * plasma.species[a].mass);
      const double y[] = {u1, u2, plasma.specific_energy(a, fluids[a])};
      const double slope[] = {rate.drift[0], rate.drift[1],
                              u1 * rate.drift[0] + u2 * rate.drift[1] + heating};
      for (int i = 0; i < 3; ++i) {
        out[3 * a + i] = y[i] - known[3 * a + i] - weight * slope[i];
        total[i] += mass(a) * y[i];
      }
      if (mass(a) > mass(heaviest)) heaviest = a;
      if (fluids[a].density > fluids[densest].density) densest = a;
    }
    for (int i = 0; i < 3; ++i) {
      const Index a = i == 2 ? densest : heaviest;
      out[3 * a + i] = (total[i] - conserved[i]) / mass(a);
    }
  }

  double scale(const Fluids& fluids, Index i) const {
    const Fluid& fluid = fluids[i / 3];
    if (i % 3 == 2) return fluid.temperature;
    return std::sqrt(fluid.temperature / plasma.species[i / 3].mass) + std::abs(fluid.drift[i % 3]);
  }

  /// By differences, with respect to the unknowns in units of their scales.
  Lu jacobian(Fluids fluids, const Vector& base) const {
    constexpr double step = 1e-7;
    Matrix J(length(base), length(base));
    for (Index j = 0; j < J.cols(); ++j) {
      const double saved = unknown(fluids, j);
      unknown(fluids, j) += step * scale(fluids, j);
      defect(fluids, J.column(j));
      unknown(fluids, j) = saved;
      for (Index i = 0; i < J.rows(); ++i) J(i, j) = (J(i, j) - base[i]) / step;
    }
    return Lu(std::move(J));
  }

  /// Newton's method, damped so that no temperature falls below a fifth of its last value.
  std::optional<Fluids> newton(Fluids fluids) const {
    Vector residual(known.size());
    double previous = infinity;
    for (int iteration = 0; iteration < 50; ++iteration) {
      defect(fluids, residual.data());
      const Lu lu = jacobian(fluids, residual);
      if (lu.singular()) break;
      Vector change = lu.solve(residual);
      double size = 0, damping = 1;
      for (Index i = 0; i < length(change); ++i) {
        if (!std::isfinite(change[i])) return std::nullopt;
        size = std::max(size, std::abs(change[i]));
        if (i % 3 == 2 && change[i] > 0.8) damping = std::min(damping, 0.8 / change[i]);
        change[i] *= scale(fluids, i);
      }
      for (Index i = 0; i < length(change); ++i) unknown(fluids, i) -= damping * change[i];
      // A fast beam's temperature is a small difference of energies, so it stalls above round-off.
      if (size < 1e-10 || (size < 1e-7 && size > previous / 2)) return fluids;
      previous = size;
    }
    return std::nullopt;
  }
};

/// If Newton fails from the guess, follows the root from a trivial stage to the real one.
Fluids find_root(const ImplicitStage& stage, Fluids guess) {
  if (auto root = stage.newton(guess)) return *root;
  const Vector origin = integrated(stage.plasma, guess);
  double reached = 0, stride = 1e-3;
  for (int tries = 0; tries < 400 && stride > 1e-6 * reached; ++tries) {
    const double part = std::min(1.0, reached + stride);
    ImplicitStage partial{stage.plasma, stage.conserved, origin, part * stage.weight};
    for (Index i = 0; i < length(origin); ++i)
      partial.known[i] += part * (stage.known[i] - origin[i]);
    const auto root = partial.newton(guess);
    stride *= root ? 3 : 0.1;
    if (!root) continue;
    if (part == 1) return *root;
    guess = *root;
    reached = part;
  }
  throw SolveError(
      "the moment equations have no stage with positive temperatures at this time step: take a "
      "smaller one, use error control, or use backward Euler");
}

/// How far the last stage's root moves when the embedded difference is added to what it knows.
double estimate_error(ImplicitStage stage, const Fluids& root, const Tableau& tableau,
                      const std::vector<Vector>& slopes) {
  for (int k = 0; k < tableau.stages; ++k) {
    for (Index i = 0; i < length(stage.known); ++i)
      stage.known[i] += tableau.error_weights[k] * slopes[k][i];
  }
  Vector residual(stage.known.size());
  stage.defect(root, residual.data());
  const Lu lu = stage.jacobian(root, residual);
  if (lu.singular()) return infinity;
  double error = 0;
  for (const double change : lu.solve(residual)) error = std::max(error, std::abs(change));
  return error;
}

}  // namespace

Invariants invariants(const Plasma& plasma, const Fluids& fluids) {
  const Vector y = integrated(plasma, fluids);
  Invariants total = {};
  for (Index i = 0; i < length(y); ++i) {
    total[i % 3] += plasma.species[i / 3].mass * fluids[i / 3].density * y[i];
  }
  return total;
}

MomentStep step_moments(const Plasma& plasma, const Fluids& start, const Invariants& conserved,
                        const Tableau& tableau, double dt) {
  const Vector origin = integrated(plasma, start);
  std::vector<Fluids> stages;
  std::vector<Vector> slopes;
  double time_error = 0;
  for (int k = 0; k < tableau.stages; ++k) {
    ImplicitStage stage{plasma, conserved, origin, dt * tableau.a[k][k]};
    for (int l = 0; l < k; ++l) {
      for (Index i = 0; i < length(origin); ++i) stage.known[i] += tableau.a[k][l] * slopes[l][i];
    }
    stages.push_back(find_root(stage, k == 0 ? start : stages.back()));
    Vector& slope = slopes.emplace_back(integrated(plasma, stages.back()));
    for (Index i = 0; i < length(slope); ++i)
      slope[i] = (slope[i] - stage.known[i]) / tableau.a[k][k];
    if (k + 1 == tableau.stages && tableau.error_order > 0)
      time_error = estimate_error(stage, stages.back(), tableau, slopes);
  }
  return {std::move(stages), time_error};
}

}  // namespace kari::detail
