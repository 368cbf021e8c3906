#pragma once

#include <muParser.h>

#include <array>

#include "app/common.hpp"
#include "kari/base/per_axis.hpp"
#include "kari/models/formulas/profile.hpp"

namespace kari::app {

using Box = std::array<Interval, max_axes>;

/// A formula in interval arithmetic: it gives bounds on its values over a box.
class Enclosure {
 public:
  /// Of a formula that `parser` has accepted, whose variables lie in `point`.
  Enclosure(const mu::Parser& parser, const Components& point);
  Enclosure(const Enclosure&) = delete;
  Enclosure& operator=(const Enclosure&) = delete;

  Interval operator()(const Box& box);

 private:
  mu::Parser parser_;
  Components variables_ = {};
};

}  // namespace kari::app
