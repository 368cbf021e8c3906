#include "kari/reference/fluid_trajectory.hpp"

#include <algorithm>

#include "kari/base/interrupt.hpp"
#include "kari/host/lu.hpp"

namespace kari::detail {
namespace {

using Vector = std::vector<double>;

/// The numbers of a species: its drifts, its temperature and ∫ν dt.
constexpr Index temperature_at = max_axes, memory_at = max_axes + 1, per_species = max_axes + 2;

class FluidOde {
 public:
  static constexpr int order = 6;

  FluidOde(const Plasma& plasma, std::vector<Fluid> start)
      : plasma_(plasma), fluids_(std::move(start)) {
    for (Index i = 0; i < per_species * plasma.size(); ++i) {
      if (i % per_species < plasma.axes() || i % per_species == temperature_at) order_.push_back(i);
    }
    for (Index a = 0; a < plasma.size(); ++a) order_.push_back(per_species * a + memory_at);
  }

  const std::vector<Fluid>& fluids(const Vector& y) {
    for (Index a = 0; a < plasma_.size(); ++a) {
      const double* own = &y[per_species * a];
      fluids_[a] = {fluids_[a].density, {own[0], own[1], own[2]}, own[temperature_at]};
    }
    return fluids_;
  }

  FluidState state(const Vector& y) {
    FluidState now{fluids(y), {}};
    for (Index i = memory_at; i < length(y); i += per_species)
      now.memory.push_back(std::exp(-y[i]));
    return now;
  }

  Vector rate(const Vector& y, double time) {
    fluids(y);
    Vector slope;
    slope.reserve(y.size());
    for (Index a = 0; a < plasma_.size(); ++a) {
      const Exchange e = plasma_.exchange(a, fluids_, time);
      slope.insert(slope.end(), {e.drift[0], e.drift[1], e.drift[2], e.temperature, e.frequency});
    }
    return slope;
  }

  double scale(const Vector& y, Index i) const {
    const double temperature = y[i / per_species * per_species + temperature_at];
    if (i % per_species == memory_at)
      return std::exp(std::min(y[i], 30.0));  // only exp(-∫ν dt) matters
    if (i % per_species == temperature_at) return temperature;
    return std::sqrt(temperature / plasma_.species[i / per_species].mass) + std::abs(y[i]);
  }

  /// Whether all species that collide agree. Rounding would limit the step from here on.
  bool settled(const Vector& y, double tolerance) {
    if (plasma_.forces.any()) return false;
    fluids(y);
    for (Index i = 0; i < length(y); ++i) {
      for (Index j = i % per_species; j < i && i % per_species != memory_at; j += per_species) {
        const bool differ = std::abs(y[i] - y[j]) > tolerance * std::min(scale(y, i), scale(y, j));
        const auto acts = [&](Index a, Index b) {
          return plasma_.coupling(a / per_species, b / per_species, fluids_).frequency > 0;
        };
        if (differ && (acts(i, j) || acts(j, i))) return false;
      }
    }
    return true;
  }

  /// The end of a step, and its relative error.
  std::pair<Vector, double> step(const Vector& y, double time, double h) {
    const Matrix J = jacobian(y, time + h);
    const Index count = J.cols();
    Vector moves(count);
    std::vector<Vector> table;
    for (int n = 1; n <= order; ++n) {
      const Lu lu(Matrix::identity(count).add(-h / n, J.block(0, 0, count, count)));
      if (lu.singular()) return {y, infinity};
      Vector z = y;
      for (int substep = 0; substep < n; ++substep) {
        const Vector slope = rate(z, time + h * (substep + 0.5) / n);
        for (Index i = 0; i < count; ++i) moves[i] = h / n * slope[order_[i]];
        moves = lu.solve(std::move(moves));
        for (Index i = 0; i < count; ++i) z[order_[i]] += moves[i];
        for (Index i = count; i < J.rows(); ++i) {
          double own = slope[order_[i]];
          for (Index j = 0; j < count; ++j) own += J(i, j) * moves[j];
          z[order_[i]] += h / n * own;
        }
      }
      table.push_back(std::move(z));
      for (int k = n - 2; k >= 0; --k) {
        const double weight = 1 / (static_cast<double>(n) / (k + 1) - 1);
        for (Index i = 0; i < length(y); ++i) {
          table[k][i] = table[k + 1][i] + weight * (table[k + 1][i] - table[k][i]);
        }
      }
    }
    double error = 0;
    for (Index i = 0; i < length(y); ++i) {
      if (!std::isfinite(table[0][i]) || (i % per_species == temperature_at && table[0][i] <= 0))
        return {y, infinity};
      error = std::max(error, std::abs(table[0][i] - table[1][i]) / scale(y, i));
    }
    return {table[0], error};
  }

 private:
  Matrix jacobian(const Vector& y, double time) {
    const Vector base = rate(y, time);
    Matrix J(length(order_), length(order_) - plasma_.size());
    for (Index column = 0; column < J.cols(); ++column) {
      const Index j = order_[column];
      Vector moved = y;
      moved[j] += 1e-8 * scale(y, j);
      const Vector slope = rate(moved, time);
      for (Index row = 0; row < J.rows(); ++row)
        J(row, column) = (slope[order_[row]] - base[order_[row]]) / (moved[j] - y[j]);
    }
    return J;
  }

  const Plasma& plasma_;
  std::vector<Fluid> fluids_;
  std::vector<Index> order_;  // the numbers that the rates depend on, and then the memories
};

}  // namespace

FluidTrajectory::FluidTrajectory(const Plasma& plasma, const std::vector<Fluid>& start,
                                 double tolerance)
    : plasma_(&plasma), start_(start), tolerance_(tolerance) {
  for (const Fluid& f : start)
    y_.insert(y_.end(), {f.drift[0], f.drift[1], f.drift[2], f.temperature, 0});
  const Vector first = FluidOde(plasma, start).rate(y_, 0);
  for (Index i = memory_at; i < length(y_); i += per_species) {
    if (first[i] > 0) for_ever_ = std::min(for_ever_, 1e28 / first[i]);
  }
  h_ = is_finite(for_ever_) ? 1e-30 * for_ever_ : 1e-15;
}

std::optional<FluidState> FluidTrajectory::at(double time, const Visit& visit) {
  if (!advance(time, false, visit)) return std::nullopt;
  FluidTrajectory rest = *this;
  if (!rest.advance(time, true, visit)) return std::nullopt;
  return FluidOde(*plasma_, start_).state(rest.y_);
}

bool FluidTrajectory::advance(double time, bool lands, const Visit& visit) {
  FluidOde ode(*plasma_, start_);
  const int max_tries = plasma_->forces.any() ? 200000 : 20000;
  for (; t_ < time; ++tries_) {
    if (tries_ == max_tries) return false;
    throw_if_interrupted();
    // Between backgrounds that differ, a species comes to rest without agreeing with them.
    if (ode.settled(y_, 100 * tolerance_) || h_ > for_ever_) {
      const Vector slope = ode.rate(y_, t_);
      for (Index i = memory_at; lands && i < length(y_); i += per_species)
        y_[i] += slope[i] > 0 ? slope[i] * (time - t_) : 0;
      if (lands && visit) visit(ode.state(y_));
      break;
    }
    const double longest = std::min(h_, plasma_->furthest_step(t_) - t_);
    const bool last = longest >= time - t_;
    if (last && !lands) break;
    const double h = last ? time - t_ : longest;
    const auto [next, error] = ode.step(y_, t_, h);
    if (error <= tolerance_) {
      y_ = next;
      t_ = last ? time : t_ + h;
      if (visit) visit(ode.state(y_));
    }
    h_ = h * std::clamp(0.8 * std::pow(tolerance_ / std::max(error, 1e-300), 1.0 / FluidOde::order),
                        0.1, 4.0);
  }
  return true;
}

}  // namespace kari::detail
