#pragma once

#include "kari/api/transfer.hpp"
#include "kari/collisions.hpp"
#include "kari/step/dense/views.hpp"

namespace kari::detail {

NaturalFactors natural_cells(const Distributions& given);
NaturalFactors natural_cells(const Distributions3& given);

StridedFields strided(const DenseDistributions& dense);

/// With undefined contents.
Distributions allocate_distributions(Index rows, Index cols, Index width, Index cells);

/// As kari::compress, where a cell that is not finite gets such a core.
Distributions compress_cells(const Device& device, const DenseDistributions& dense,
                             double truncation, int width);

/// dense = factor U S Vᵀ, or with `keeps` dense += that, in the cells that are not masked.
void expand_cells(const Device& device, const Distributions& factors, double factor, bool keeps,
                  const DenseDistributions& dense,
                  const Unmanaged<const CellProgress*>& cells = {});

}  // namespace kari::detail
