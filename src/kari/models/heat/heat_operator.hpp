#pragma once

#include "kari/models/heat/heat_spec.hpp"

namespace kari::detail {

/// An axis on its grid, by second-order central differences.
struct HeatOperator {
  Matrix flux_form;
  std::vector<SeparableTerm> sources;  // what its walls feed in
};

/// A product on the host, with its factors in flux form.
struct HeatProduct {
  PerAxis<Matrix> factors;
  PerAxis<bool> symmetric;
  int owner;  // the axis that it differentiates; negative for both
};

/// It leaves the maps, and the walls of an axis that has any, to couple_axes(). Likewise the
/// diffusion between points, if the tensor has a mixed term.
HeatOperator discretize(const HeatSpec& spec, int index);

/// A diagonal matrix in flux form.
Matrix diagonal_form(const Matrix& column);

/// A column of values at the grid's points, as a profile.
Profile as_profile(const Grid& grid, Matrix column);

/// An axis's coefficients on the face above each point. They have a column for each of a few evenly
/// spaced lines along it, or one if they are the same on all.
struct FaceCoefficients {
  Matrix speeds;
  Matrix diffusivities;
};

FaceCoefficients face_coefficients(const HeatSpec& spec, int index);

/// Heat leaves through a wall at the rate loss * (u of the nearest point) - feed * (the wall's
/// data).
struct WallFlux {
  double loss;
  double feed;
};

WallFlux wall_flux(const Wall& wall, double conductance, double outward);

/// The wall's data times `feed`, in the points beside it.
SeparableTerm wall_source(const HeatAxis& axis, int index, int side, const Wall& wall, double feed);

}  // namespace kari::detail
