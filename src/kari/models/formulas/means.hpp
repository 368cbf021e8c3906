#pragma once

#include "kari/base/grid.hpp"
#include "kari/host/matrix.hpp"
#include "kari/models/formulas/survey.hpp"

// Data that a grid does not resolve are averaged, so that they keep their integral.
namespace kari::detail {

/// Gauss's rule of three points, on each quarter of the pieces of some surveys.
class Quadrature {
 public:
  struct Node {
    double x;
    double weight;
  };

  Quadrature() = default;
  explicit Quadrature(const Survey& survey) { include(survey); }
  void include(const Survey& survey);

  /// The weights add up to b - a.
  std::vector<Node> nodes(double a, double b) const;

 private:
  std::vector<double> cuts_;
};

/// Whether a profile's values at the grid points give its integral, to that share of the integral
/// of its magnitude. If it jumps, they must also give its centre of mass.
bool points_suffice(const Profile& profile, const Grid& grid, double share);

/// A column of the profile's values at the grid points, or if those do not suffice, of its means
/// under hat functions. Unlike means over each interval, these keep the centre of mass too.
Matrix sample_keeping_integral(const Profile& profile, const Grid& grid, bool periodic);

}  // namespace kari::detail
