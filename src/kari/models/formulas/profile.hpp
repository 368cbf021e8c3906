#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace kari::detail {

class Survey;

struct Interval {
  double lo;
  double hi;
};

/// A coefficient: a number, or a function of one coordinate. The function throws InputError where
/// it has no proper value.
struct Profile {
  double constant = 0;
  std::function<double(double)> function = {};
  std::vector<double> landmarks = {};  // where it may have features too narrow to find by chance
  std::string name = {};               // for messages
  /// If set, Survey::of keeps its last result there, for all copies of this profile.
  std::shared_ptr<std::shared_ptr<const Survey>> last_survey = {};
  /// If set, it gives an interval that holds all its values on another.
  std::function<Interval(Interval)> bounds = {};

  double operator()(double x) const { return function ? function(x) : constant; }
  bool is_zero() const { return !function && constant == 0; }
};

/// A function of both coordinates of a plane, with the same habits.
struct Surface {
  std::function<double(double, double)> function = {};
  std::vector<double> landmarks = {};
  std::string name = {};
  bool is_constant = false;

  explicit operator bool() const { return static_cast<bool>(function); }
};

}  // namespace kari::detail
