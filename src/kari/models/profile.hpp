#pragma once

#include <functional>
#include <string>
#include <vector>

namespace kari::detail {

/// A coefficient: a number, or a function of one coordinate. The function throws InputError where
/// it has no proper value.
struct Profile {
  double constant = 0;
  std::function<double(double)> function = {};
  std::vector<double> landmarks = {};  // where it may have features too narrow to find by chance
  std::string name = {};               // for messages

  double operator()(double x) const { return function ? function(x) : constant; }
  bool is_zero() const { return !function && constant == 0; }
};

}  // namespace kari::detail
