#include "kari/models/landau/memory.hpp"

#include "kari/kernels/common/launch.hpp"
#include "kari/models/landau/footprint.hpp"
#include "kari/small/block_lu.hpp"
#include "kari/small/factorizations.hpp"
#include "kari/small/gmres.hpp"
#include "kari/step/schedule/allocate.hpp"

namespace kari::detail {

LandauSizes::LandauSizes(const Plasma& plasma) : species(plasma.size()) {
  for (int k = 0; k < 2; ++k) {
    std::vector<Lattice> lattices;
    for (Index a = 0; a < plasma.size(); ++a) lattices.emplace_back(plasma, a, k);
    for (Index a = 0; a < plasma.size(); ++a) {
      const Lattice& own = lattices[a];
      const int points = padded(static_cast<int>(own.nodes()));
      rows[k] = std::max(rows[k], own.grid.n);
      nodes[k] = std::max(nodes[k], points);
      gaussians[k] = std::max(gaussians[k], padded(static_cast<int>(own.gaussians())));
      shared_entries += static_cast<double>(own.grid.n * (own.gaussians() + Vertex::row_count));
      Index all = 0;
      for (Index b = 0; b < plasma.size(); ++b) {
        if (landau_strength(plasma, a, b) == 0) continue;
        const Index count = length(GaussianSum(plasma, a, b).weights),
                    of_pair = kernel_kinds(k) * count * points;
        kernel_terms = std::max(kernel_terms, count);
        all += of_pair;
        shared_entries += static_cast<double>(of_pair * lattices[b].gaussians());
      }
      kernel_rows[k] = std::max(kernel_rows[k], all);
    }
  }
}

double allocate(LandauMemory& memory, const LandauSizes& sizes, int columns, int blocks,
                Index slots) {
  constexpr Index vectors = LandauMemory::most_vectors,
                  sketch = padded(LandauMemory::sketch_columns);
  const Index r = padded(columns), core = r * r;
  double bytes = 0;
  const auto panels = [&](const char* label, Index entries, Index parts = 1) {
    entries = divide_up<Index>(entries, 8) * 8;
    bytes += sizeof(double) * static_cast<double>(entries) * static_cast<double>(parts);
    return allocate_panels(label, entries, parts, slots);
  };
  memory = {};
  for (int k = 0; k < 2; ++k) {
    const Index nodes = sizes.nodes[k];
    memory.axes[k] = {
        panels("kari::landau::images", 2 * r, sizes.rows[k]),
        panels("kari::landau::node_matrices", core * nodes, 3),
        panels("kari::landau::node_moments", 4 * r * nodes),
        panels("kari::landau::gaussian_sums", sizes.gaussians[k] * r, blocks),
        panels("kari::landau::constraint_sums", r * 2 * landau_moments, blocks),
        panels("kari::landau::convolved", sizes.kernel_rows[k] * r),
        panels("kari::landau::coefficient_vectors", nodes * nodes, coefficient_count),
        panels("kari::landau::factors", core * vectors, Family::count),
        panels("kari::landau::averages", 2 * nodes),
        panels("kari::landau::node_sketches", sketch * r * nodes, 4),
        panels("kari::landau::fluxes", 2 * sketch, sizes.rows[k]),
        panels("kari::landau::source", core), panels("kari::landau::schur", 2 * core),
        panels("kari::landau::buffers",
               (2 * std::max(r, sketch) + 2) * LandauMemory::vertices_at_once, parts_for(blocks)),
        // A Schur form; the signs; and three stacks of the sketch.
        panels("kari::landau::axis_arena", (5 + SchurFactorization::squares) * core +
                                               sketch * r * (1 + max_stages + 3 * vectors)),
        panels("kari::landau::diagonals", core * sizes.diagonals),
        panels("kari::landau::loss_sketches", sketch * r * sizes.diagonals)};
  }
  memory.source_core = panels("kari::landau::source_core", core);
  memory.coefficients =
      panels("kari::landau::coefficients",
             Index{coefficient_count} * sizes.nodes[0] * sizes.nodes[1], sizes.species);
  memory.weights = panels("kari::landau::weights", padded(vectors) * vectors,
                          Index{max_stages} * rate_coefficients);
  memory.combined = panels("kari::landau::combined", core * vectors, RateTerm::count);
  memory.cores = panels("kari::landau::cores", core, LandauField::kept_count);

  Index factored = 0;
  for (int m = 1; m <= columns; ++m)
    factored =
        std::max(factored, BlockLu::entries(m, std::min(columns, LandauMemory::most_factored / m)));
  memory.solver = panels("kari::landau::solver", std::max(factored, Gmres::memory_for(core)));

  // Two sets of coefficients, and a convolution or a separation; or else a solve.
  const Index most_nodes = std::max(sizes.nodes[0], sizes.nodes[1]),
              plane = Index{sizes.nodes[0]} * sizes.nodes[1];
  const Index convolution =
                  sizes.kernel_terms * LandauMemory::terms_at_once *
                  (kernel_kinds(0) * sizes.nodes[0] + (kernel_kinds(1) + 1) * sizes.nodes[1]),
              separation = 2 * plane + 2 * most_nodes * (vectors + r + 1);
  const Index solve = (vectors + 24) * core + r * std::max(sizes.gaussians[0], sizes.gaussians[1]);
  memory.arena = panels("kari::landau::arena", Index{2} * rate_coefficients * plane +
                                                   std::max(convolution, separation) + solve);
  return bytes;
}

ModelBytes landau_bytes(const Plasma& plasma, Index cells) {
  if (!plasma.landau) return {};
  const LandauSizes sizes(plasma);
  const int blocks = Device().row_order(std::max(sizes.rows[0], sizes.rows[1])).blocks;
  LandauMemory no_slots;
  return {
      sizeof(double) * sizes.shared_entries,
      allocate(no_slots, sizes, first_capacity(cells * plasma.size(), 2, false).basis, blocks, 0)};
}

}  // namespace kari::detail
