#pragma once

#include "kari/models/collisions/collision_state.hpp"
#include "kari/models/collisions/modes.hpp"
#include "kari/models/landau/families.hpp"
#include "kari/models/landau/lattice.hpp"
#include "kari/small/stack.hpp"
#include "kari/step/state/workspace.hpp"

namespace kari::detail {

/// A Lattice, on the device.
struct LatticeView {
  enum NodeColumn { velocity, first_vertex, last_vertex, node_columns };

  int nodes;
  Block node_table;
  Block vertices;   // see Vertex
  Block gaussians;  // orthonormal

  KARI_INLINE Range support(int p) const {
    return {static_cast<Index>(node_table(p, first_vertex)),
            static_cast<Index>(node_table(p, last_vertex))};
  }
  KARI_INLINE int vertex_count() const { return width(vertices); }
  KARI_INLINE int first_node(int vertex) const {
    return static_cast<int>(vertices(Vertex::first_node, vertex));
  }
  /// Of a node in the interpolation to a vertex of its support.
  KARI_INLINE double weight(int p, int vertex) const {
    return vertices(Vertex::lagrange + p - first_node(vertex), vertex);
  }
};

/// What the field of species b does to species a.
struct PairView {
  double strength = 0;  // see landau_strength(); nothing else is set if it is zero
  int terms = 0;
  Block variances;
  /// By axis. A row for each of a's nodes, Gaussian and KernelKind, with the nodes fastest; a
  /// column for each of b's orthonormal Gaussians. The first axis has the terms' weights.
  std::array<Block, 2> kernels;
  std::array<Index, 2> first_row = {};  // among those of all a's partners
};

using Moments3 = std::array<double, landau_moments>;
using VectorCounts = std::array<std::array<int, 2>, coefficient_count>;  // by coefficient and axis

/// What the bodies of an attempt keep of one field.
struct LandauProgress {
  VectorCounts vectors = {};
  VectorCounts factored = {};        // those that are projected on the present bases
  PerStage<VectorCounts> used = {};  // those that a stage's weights cover
  PerStage<Fluid> fluids = {};       // of each stage's latest iterate
  PerStage<Moments3> moments = {};   // likewise, and in the unit of the field itself
  int terms = 0;                     // of its change, which the coefficients have yet to take in
  PerStage<Moments3> losses = {};    // the rates at which each stage loses them
  double start_norm = 0;

  // The solver of the frozen equation, which goes stale as the iterate moves.
  enum class Solver { none, lu, gmres } solver = Solver::none;
  int gmres_iterations = 0;  // in the last solve
};

/// Likewise of a cell.
struct LandauCell {
  int pass = 0;               // of the stage in hand
  double goal = 0;            // the change at which a stage counts as solved
  double change = 0;          // the largest that any stage ended on
  double moved = 0;           // since the solvers were made
  double first_estimate = 0;  // of the attempt
  bool has_coefficients = false;
  int setbacks = 0;  // iterations in which a stage missed its goal
  bool done = false;
};

/// By slot. docs/landau.md defines the terms.
struct LandauMemory {
  static constexpr int most_vectors = 48;
  static constexpr int most_passes = 12;
  static constexpr int most_factored = 1280;  // unknowns
  static constexpr int vertices_at_once = 32;
  static constexpr int terms_at_once = 4;
  static constexpr int sketch_columns = 24;

  struct OfAxis {
    Panels images;         // the basis's means and slopes at the vertices
    Panels node_matrices;  // three pairings
    Panels node_moments;
    Panels gaussian_sums;
    Panels constraint_sums;
    Panels convolved;            // the partners' bases, through the kernels
    Panels coefficient_vectors;  // by coefficient
    Panels factors;              // by family
    Panels averages;             // the mean operator's coefficients at the nodes
    Panels node_sketches;
    Panels fluxes;
    Panels source;
    Panels schur;
    Panels buffers;  // by part
    Panels arena;
    Panels diagonals;  // of the losses
    Panels loss_sketches;
  };

  std::array<OfAxis, 2> axes;
  Panels source_core;
  Panels coefficients;  // by partner
  Panels weights;       // by stage and coefficient of the rate
  Panels combined;      // by RateTerm
  Panels cores;         // see LandauField::Kept
  Panels solver;
  Panels arena;
};

struct LandauViews {
  PlasmaTable plasma;
  double tolerance;  // of a separated coefficient
  Panels radial;
  Array<LatticeView*> lattices;  // axis, and then species
  Array<PairView*> pairs;        // b, and then a

  Array<LandauProgress*> fields;  // by slot
  Array<LandauCell*> cells;       // by cell slot
  Array<Moments3**> exchanges;    // partner, field slot: its rate of change of the moments
  LandauMemory memory;
};

enum class LandauFailure {
  no_convergence = 1,
  frozen_solve,
  rank_too_high,
  bulk_at_edge,
  misfit,
  no_maxwellian,
  too_long
};

/// A field in its slot, with the names of what the Landau operator keeps for it.
struct LandauField : FieldWork {
  /// Matrices of the size of a core.
  enum Kept {
    tests,                           // a moment is the inner product with its test
    lifts = tests + landau_moments,  // each has one unit of one moment
    forms = lifts + landau_moments,  // as the tests, for the moments' rate of change
    solved_lifts = forms + landau_moments,
    maxwellians = solved_lifts + landau_moments,
    departures = maxwellians + max_stages,  // S - M, for the M of a stage's last pass
    slopes = departures + max_stages,
    right_side = slopes + max_stages,
    change,  // that the frozen equation asks for
    last_change,
    last_move,
    change_steps,
    image_steps = change_steps + LandauMemory::most_passes,
    kept_count = image_steps + LandauMemory::most_passes
  };

  const LandauViews& views;

  KARI_INLINE LandauField(const LandauViews* all, FieldWork field)
      : FieldWork(field), views(*all) {}

  KARI_INLINE LandauProgress& state() const { return views.fields(field_slot); }
  KARI_INLINE LandauCell& cell_state() const { return views.cells(field_slot / work.species); }
  KARI_INLINE const PlasmaTable::Species& particles() const {
    return views.plasma.species(species());
  }
  KARI_INLINE LandauField partner(int b) const {
    return {&views, in_slot(work, field_slot - species() + b)};
  }
  KARI_INLINE const PairView& pair_with(int b) const {
    return views.pairs(species() * work.species + b);
  }
  KARI_INLINE const LatticeView& lattice(int k) const { return views.lattices(2 * species() + k); }
  /// At the start of the step.
  KARI_INLINE Fluid fluid() const {
    return CollisionState{&work.states(0, cell()), 2}.fluid(species());
  }
  KARI_INLINE double variance() const { return fluid().temperature / particles().mass; }
  /// In thermal speeds a unit of time.
  KARI_INLINE double strongest_push() const {
    return math::fabs(particles().mobility * views.plasma.forces.electric[0]) /
           (work.cells(cell()).pace * math::sqrt(variance()));
  }
  /// Roughly, how often its particles are deflected by those of b.
  KARI_INLINE double deflections_by(int b) const {
    const double slip = variance() + partner(b).variance();
    return strength_of(b) * partner(b).fluid().density / (slip * math::sqrt(slip));
  }
  KARI_INLINE double strength_of(int b) const {
    return (views.plasma.nrl_logs ? 10 : 1) * pair_with(b).strength;
  }

  KARI_INLINE const Supply& supply() const { return views.plasma.supply; }
  /// Whether the first stage's sources outweigh what is there.
  KARI_INLINE bool is_filling() const {
    return supply().any() &&
           progress.dt * supply().rates(progress.field).gains[0][0] > fluid().density;
  }
  KARI_INLINE double even_loss() const {
    return supply().any() ? supply().rates(progress.field).loss : 0;
  }
  KARI_INLINE bool moves() const { return progress.iterating() && !particles().fixed; }
  /// Whether any species feels it.
  KARI_INLINE bool is_source() const {
    bool any = false;
    for (int a = 0; a < work.species; ++a)
      any = any || partner(a).pair_with(species()).strength > 0;
    return any;
  }
  KARI_INLINE bool needs_pass() const { return moves() && progress.nonlinear.unconverged; }
  KARI_INLINE int size(int k) const { return progress.axes[k].projected; }
  KARI_INLINE int nodes(int k) const { return lattice(k).nodes; }

  KARI_INLINE const LandauMemory::OfAxis& memory(int k) const { return views.memory.axes[k]; }
  KARI_INLINE Block own(const Panels& panels) const { return panel(panels, field_slot); }
  KARI_INLINE Block own(const Panels& panels, int part) const {
    return columns(own(panels), part, 1);
  }
  KARI_INLINE Arena scratch() const { return Arena(own(views.memory.arena)); }
  KARI_INLINE Arena scratch(int k) const { return Arena(own(memory(k).arena)); }

  KARI_INLINE Stack kept(int first, int count) const {
    return Stack::in(own(views.memory.cores), size(0), size(1), kept_count).part(first, count);
  }
  KARI_INLINE SmallMatrix kept(int number) const { return kept(number, 1)[0]; }
  KARI_INLINE Stack by_moment(Kept first) const { return kept(first, landau_moments); }
  /// The core that the other species' coefficients are of. It is close to the iterate.
  KARI_INLINE SmallMatrix source_core(const PerAxis<int>& sizes) const {
    return Arena(own(views.memory.source_core)).take(sizes[0], sizes[1]);
  }
  /// At the nodes, in the field of one partner, but for a logarithm that follows the temperatures.
  KARI_INLINE Stack coefficients_from(int b) const {
    return Stack::in(own(views.memory.coefficients, b), nodes(0), nodes(1), coefficient_count);
  }
  KARI_INLINE SmallMatrix new_core(Arena& arena) const { return arena.take(size(0), size(1)); }

  /// A column for each vertex: the means of the basis's vectors, and below them the slopes.
  KARI_INLINE SmallMatrix images(int k) const {
    return Arena(own(memory(k).images)).take(2 * padded(size(k)), lattice(k).vertex_count());
  }
  KARI_INLINE SmallMatrix means_or_slopes(int k, SmallMatrix both, bool wants_slopes) const {
    return rows_from(both, wants_slopes ? padded(size(k)) : 0, size(k));
  }
  /// For each node, the factor on the basis of a coefficient that is 1 there and 0 at the others.
  KARI_INLINE Stack node_matrices(int k, Pairing pairing) const {
    const int part = pairing == Pairing::slopes ? 0 : pairing == Pairing::means ? 2 : 1;
    return Stack::in(own(memory(k).node_matrices, part), size(k), size(k), nodes(k));
  }
  /// For each node, the images weighed by its interpolation and by 1 and v.
  KARI_INLINE Stack node_moments(int k) const {
    return Stack::in(own(memory(k).node_moments), 2 * padded(size(k)), 2, nodes(k));
  }

  KARI_INLINE SmallMatrix coefficient_vectors(int k, int coefficient, int count) const {
    return Arena(own(memory(k).coefficient_vectors, coefficient)).take(nodes(k), count);
  }
  /// On the basis, for the first so many vectors of the family's coefficient.
  KARI_INLINE Stack factors(int k, int family, int count) const {
    return Stack::in(own(memory(k).factors, family), size(k), size(k), count);
  }
  /// A term's coefficient is vectors(0) W vectors(1)ᵀ at the nodes.
  KARI_INLINE SmallMatrix weights(int stage, RateTerm term) const {
    const std::array<int, 2>& counts = state().used[stage][term.coefficient()];
    return Arena(own(views.memory.weights, stage * rate_coefficients + term.values()))
        .take(counts[0], counts[1]);
  }

  KARI_INLINE MaxwellianModes modes_of(int k, const Fluid& fluid, Block out,
                                       double height = 1) const {
    const Grid& grid = particles().grids[k];
    return MaxwellianModes::of(progress.axes[k].order, grid,
                               k == 1 ? root_weights_in(panel(views.radial, species())) : Block(),
                               fluid.drift[k], mode_speed(k, fluid), out, height);
  }
  KARI_INLINE double mode_speed(int k, const Fluid& fluid) const {
    return MaxwellianModes::speed_on(particles().grids[k], fluid.temperature / particles().mass);
  }

  template <class Worker>
  KARI_INLINE void fail(Worker worker, LandauFailure cause) const {
    worker.once([&] { progress.fail(Status::of_model(cause)); });
  }
};

/// The inner products of a core with three others.
template <class Worker>
KARI_ROUTINE Moments3 weigh(Worker worker, const Stack& by, SmallMatrix core) {
  Moments3 result;
  for (int m = 0; m < landau_moments; ++m) result[m] = inner_product(worker, by[m], core);
  return result;
}

/// to += Σ amounts[m] cores[m]
template <class Worker>
KARI_ROUTINE void add_by_moment(Worker worker, SmallMatrix to, const Stack& cores,
                                Moments3 amounts) {
  KARI_ROLLED
  for (int m = 0; m < landau_moments; ++m) add(worker, to, amounts[m], cores[m]);
}

}  // namespace kari::detail
