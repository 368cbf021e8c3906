#pragma once

#include "kari/host/cross.hpp"
#include "kari/models/heat/heat_spec.hpp"

namespace kari::detail {

inline constexpr Index most_products = 64;

/// So many evenly spaced rows of an axis, its ends, and those around any coefficient's landmarks.
std::vector<Index> telling_rows(const HeatSpec& spec, int axis, Index even);

using Entries = std::function<double(Index, Index)>;

/// The least and the largest of some entries of an array.
std::pair<double, double> sampled_range(const PerAxis<Index>& sizes, const Entries& entry);
/// The first of those over the second, but no less than `floor`; or 1 unless all are positive.
double least_share(const PerAxis<Index>& sizes, const Entries& entry, double floor);

/// The array of entry(i, j), which a map gives on these grids, as a sum of few products. It is
/// within the tolerance of the largest entry. Throws InputError with the map's name if that takes
/// too many.
Factors separate(const Surface& map, const PerAxis<Grid>& grids, const PerAxis<Index>& sizes,
                 const Entries& entry, double tolerance);

/// Throws InputError where the diffusivities are not positive semidefinite, among some 100,000
/// points.
void check_tensor(const HeatSpec& spec);

}  // namespace kari::detail
