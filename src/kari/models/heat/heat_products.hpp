#pragma once

#include "kari/models/heat/heat_operator.hpp"

namespace kari::detail {

/// A product on the host, with its factors in flux form.
struct HeatProduct {
  PerAxis<Matrix> factors;
  PerAxis<bool> symmetric;
  int owner;  // the axis that it differentiates; negative for both
};

/// The terms of a plane's maps and of its mixed diffusivity. The walls of a mapped axis join its
/// own operator where they can. Throws InputError for coefficients that cannot be used.
std::vector<HeatProduct> couple_axes(const HeatSpec& spec, double tolerance,
                                     PerAxis<HeatOperator>& own);

/// A diagonal matrix in flux form.
Matrix diagonal_form(const Matrix& column);

}  // namespace kari::detail
