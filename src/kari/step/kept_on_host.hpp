#pragma once

#include "kari/host/factors.hpp"
#include "kari/step/schedule/scheduler.hpp"

// Between a kept basis and the host.
namespace kari::detail {

/// For AxisEquation::pieces, from operators in flux form of which only the first few are not
/// symmetric.
Panels upload_pieces(const Device& device, const std::vector<Matrix>& by_species, int general);

/// A kept field's SVD, in the coordinates of its bases. It is truncated as a step would, but within
/// spans that hold the weights, so it has the field's moments.
Svd output_form(Scheduler& scheduler, Index field);

/// That SVD with its vectors. The field stays as it is.
Factors download_output(Scheduler& scheduler, Index field);

std::vector<double> download_tables(Scheduler& scheduler, Index field);

/// After the field's vectors. Returns what its Widths are to say.
KeptNotes upload_tables(Scheduler& scheduler, Index field, const Factors& saved);

/// Whether the saved field has tables, and they are those of this equation.
bool has_tables_of(const Equation& equation, const Factors& saved);

}  // namespace kari::detail
