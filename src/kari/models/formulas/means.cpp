#include "kari/models/formulas/means.hpp"

#include <algorithm>

#include "kari/models/common/initial.hpp"

namespace kari::detail {

void Quadrature::include(const Survey& survey) {
  for (const Survey::Piece& piece : survey.pieces()) {
    for (const double part : {0.0, 0.25, 0.5, 0.75})
      cuts_.push_back(piece.lo + part * piece.width());
  }
  std::sort(cuts_.begin(), cuts_.end());
}

std::vector<Quadrature::Node> Quadrature::nodes(double a, double b) const {
  // In a sliver beside a jump, rounding would put a node on the wrong side.
  const double sliver = 16 * epsilon * std::max(std::abs(a), std::abs(b));
  std::vector<Node> all;
  for (auto cut = std::upper_bound(cuts_.begin(), cuts_.end(), a); a < b;) {
    const double end = cut == cuts_.end() || *cut > b ? b : *cut++;
    const double width = end - a, center = a + width / 2, offset = std::sqrt(0.15) * width;
    a = end;
    if (width <= sliver) continue;
    all.insert(all.end(), {{center - offset, width * 5 / 18},
                           {center, width * 8 / 18},
                           {center + offset, width * 5 / 18}});
  }
  return all;
}

bool points_suffice(const Profile& profile, const Grid& grid, double share) {
  if (!profile.bounds) return true;
  const Survey survey = Survey::of(profile, grid.lo, grid.hi);
  if (survey.finest() >= 2 * grid.spacing()) return true;
  double size = 0, missed = 0, moment = 0;
  const auto count = [&](double x, double weight) {
    const double amount = weight * profile(x);
    missed += amount;
    moment += amount * (x - grid.lo) / (grid.hi - grid.lo);
    size += std::abs(amount) / 2;
  };
  for (const auto& [x, weight] : Quadrature(survey).nodes(grid.lo, grid.hi)) count(x, weight);
  for (Index i = 0; i < grid.n; ++i) count(grid.center(i), -grid.spacing());
  return !(std::abs(missed) + (survey.finest() == 0 ? std::abs(moment) : 0) > share * size);
}

Matrix sample_keeping_integral(const Profile& profile, const Grid& grid, bool periodic) {
  if (points_suffice(profile, grid, 1e-5)) return sample(grid, profile);
  const Quadrature rule(Survey::of(profile, grid.lo, grid.hi));
  const double h = grid.spacing();
  Matrix means(grid.n, 1);
  const auto row = [&](Index i) -> double& {
    return means(periodic ? (i + grid.n) % grid.n : std::clamp<Index>(i, 0, grid.n - 1), 0);
  };
  for (Index i = -1; i < grid.n; ++i) {
    const double below = grid.center(i);
    for (const auto& [x, weight] :
         rule.nodes(std::max(grid.lo, below), std::min(grid.hi, grid.center(i + 1)))) {
      const double amount = weight * profile(x) / h, part = (x - below) / h;
      row(i) += (1 - part) * amount;
      row(i + 1) += part * amount;
    }
  }
  return means;
}

}  // namespace kari::detail
