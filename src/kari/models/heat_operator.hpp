#pragma once

#include "kari/models/heat_spec.hpp"

namespace kari::detail {

/// An axis on its grid, by second-order central differences.
struct HeatOperator {
  Matrix flux_form;
  std::vector<SeparableTerm> sources;  // what its walls feed in
  double peclet;                       // the largest |advection| h / diffusivity of any face
};

HeatOperator discretize(const HeatAxis& axis, int index);

}  // namespace kari::detail
