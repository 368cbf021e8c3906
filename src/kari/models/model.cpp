#include "kari/models/model.hpp"

namespace kari::detail {
namespace {

void scale_rows(Matrix& vectors, const Grid& grid, bool divide) {
  for (Index j = 0; j < vectors.cols(); ++j) {
    for (Index i = 0; i < grid.n; ++i) {
      vectors(i, j) *= divide ? 1 / grid.root_weight(i) : grid.root_weight(i);
    }
  }
}

}  // namespace

Factors to_stored(Factors physical, const PerAxis<Grid>& grids) {
  if (grids[1].radial) scale_rows(physical.V, grids[1], false);
  return physical;
}

Factors to_physical(Factors stored, const PerAxis<Grid>& grids) {
  if (!grids[1].radial) return stored;
  scale_rows(stored.V, grids[1], true);
  return orthonormal_form(stored);
}

std::vector<Measurement> measure(const Model& model, Stepper& stepper, Index first, Index count) {
  std::vector<Measurement> measurements;
  measurements.reserve(count);
  for (Index field = first; field < first + count; ++field) {
    measurements.push_back({field, model.moments(field % model.fields())});
  }
  stepper.measure(measurements);
  return measurements;
}

void start_cell(Model& model, Stepper& stepper, Index cell, const std::vector<Factors>& fields) {
  const Index count = model.fields();
  for (Index f = 0; f < count; ++f)
    stepper.assign(cell * count + f, to_stored(fields[f], model.grids(f)));
  model.start(cell, measure(model, stepper, cell * count, count).data());
}

}  // namespace kari::detail
