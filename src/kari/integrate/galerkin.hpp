#pragma once

#include "kari/integrate/workspace.hpp"

// The parts of a low-rank step that all ways to grow the basis share.
namespace kari::detail {

/// Starts each basis from its field's vectors and the source.
void open_bases(const Batch& batch, const std::vector<Field>& fields, bool with_spares);

/// Starts each basis from scratch, to hold the field vectors[0] core vectors[1]ᵀ as its result.
struct Factored {
  PerAxis<Columns> vectors;
  Matrix core;
};
void open_bases(const Batch& batch, const std::vector<Factored>& results);

/// Adds the modes of the conservation correction to each basis.
void add_modes(const Batch& batch);

/// Brings Uᵀ D U up to date with the bases, and solves the reduced stages.
void solve_projected(Batch& batch);

/// Fails the steps that have used up their iterations or columns.
void enforce_limits(Batch& batch);
std::string describe_shortfall(const Workspace& work, const char* cause);

/// Truncates the last stage, corrects its moments, and writes it to its field.
void store(const Batch& batch, std::vector<Field>& fields, double truncation, bool with_spares);

}  // namespace kari::detail
