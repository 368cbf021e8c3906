#pragma once

#include "kari/base/grid.hpp"
#include "kari/host/factors.hpp"

namespace kari::detail {

/// How a field goes on past an end of an axis: from the other end, as its mirror image, or turned
/// about its value at the wall, which keeps its slope.
enum class End { periodic, mirror, turned };
using Ends = std::array<End, 2>;

/// With so many more rows beyond each end.
Matrix extended(const Matrix& rows, Ends ends, Index margin);

/// At twice the points, by the polynomial through the nearest 32. That is within 1e-5 for a wave of
/// four points. A Fourier series would be exact, but would carry a jump's ringing to the walls.
Matrix halved(const Matrix& rows, Ends ends);

/// Whether `to` is `from` with its spacing halved some times, and with rows added at its ends.
bool is_nested(const Grid& from, const Grid& to);

/// On a grid with the same spacing and more rows, which are zero.
Matrix padded_rows(const Matrix& rows, const Grid& from, const Grid& to);

/// Samples of a field, on grids in which those of `from` are nested. New rows at the ends are zero.
/// Rows between are interpolated, and then corrected so that each vector keeps its integrals
/// against the first so many `powers` of its coordinate.
Factors regridded(const Factors& field, const PerAxis<Grid>& from, const PerAxis<Grid>& to,
                  const PerAxis<Ends>& ends, int powers);

}  // namespace kari::detail
