#pragma once

#include "kari/kernels/dense/operands.hpp"
#include "kari/models/landau/frozen.hpp"
#include "kari/models/landau/projection.hpp"
#include "kari/models/landau/sketch.hpp"
#include "kari/step/state/operands.hpp"

// K3 for the Landau operator: a sketch of each stage's residual outside the basis of one axis,
// which the shifted solves of that axis's mean operator turn into an error.
namespace kari::detail {

/// Interpolates the sketch from the nodes, and applies it to the images.
struct SketchFluxes {
  static constexpr const char* label = "kari::estimate::fluxes";

  KARI_INLINE static bool applies(const LandauField& field, int k) {
    return Columns{&Estimate::residual}.in_use(field.axis(k));
  }

  template <class Worker>
  KARI_ROUTINE static void run(Worker worker, const LandauField& field, int k, int part,
                               int parts) {
    using Lanes = typename Worker::Lanes;
    constexpr int most = LandauMemory::vertices_at_once;
    const LatticeView& lattice = field.lattice(k);
    const int cols = sketched_columns(field.axis(k)), below = padded(cols);
    const SmallMatrix fluxes = vertex_fluxes(field, k, cols),
                      buffer =
                          Arena(field.own(field.memory(k).buffers, part)).take(2 * below, most);
    const Range own = share_of(lattice.vertex_count(), part, parts);
    KARI_ROLLED
    for (auto start = static_cast<int>(own.first); start < own.last; start += most) {
      const int end = smaller(start + most, static_cast<int>(own.last)),
                last_node = smaller(lattice.nodes, lattice.first_node(end - 1) + Vertex::stencil);
      clear(worker, fluxes.columns(start, end - start));
      KARI_ROLLED
      for (int p = lattice.first_node(start); p < last_node; ++p) {
        const int first = larger(start, static_cast<int>(lattice.support(p).first)),
                  count = smaller(end, static_cast<int>(lattice.support(p).last)) - first;
        const SmallMatrix images = field.images(k).columns(first, count),
                          found = buffer.columns(0, count), sum = fluxes.columns(first, count);
        KARI_ROLLED
        for (int pairing = 0; pairing < 4; ++pairing) {
          const bool tests_slope = pairing >= 2, takes_slope = pairing % 2 == 1;
          multiply(worker, rows_from(found, tests_slope ? below : 0, cols),
                   node_sketches(field, k, cols, tests_slope, takes_slope)[p],
                   field.means_or_slopes(k, images, takes_slope), Right::plain, 1, takes_slope);
        }
        each_pack(worker, sum, [&](int i, int j) {
          (Lanes::load(&sum(i, j)) + lattice.weight(p, first + j) * Lanes::load(&found(i, j)))
              .store(&sum(i, j));
        });
      }
    }
  }
};

/// Writes R before its projection, and the mean operator for the shifted solve.
struct WriteResidual {
  static constexpr const char* label = "kari::estimate::landau_residual";

  struct Operation {
    RowOrder order;
    LandauField field;
    int k;

    KARI_INLINE Cost cost() const {
      const double cols = sketched_columns(field.axis(k));
      return Cost::of_rows(order.n, Vertex::stencil * (8 * field.size(k) + 4) * cols,
                           2 * field.size(k) + 5 * cols);
    }

    template <class Worker>
    KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
      const AxisWork axis = field.axis(k);
      const Block R = axis.at(axis.own.residual);
      const int cols = sketched_columns(axis);
      write_divergence(worker, tile, columns(R, 0, cols));
      write_mean_operator(worker, tile, axis.operator_of(0));
      if (field.supply().is_uneven()) write_loss(worker, field, k, tile, columns(R, 0, cols));
      const double unit_norm = norm(worker, WeighModes{&field.views}.modes(axis).columns(0, 1));
      KARI_ROLLED
      for (int stage = 0; stage < width(R) - cols; ++stage)
        field.modes_of(k, field.state().fluids[stage], columns(R, cols + stage, 1), 1 / unit_norm)(
            worker, tile);
    }

   private:
    template <class Worker>
    KARI_INLINE void write_divergence(Worker worker, Tile tile, Block R) const {
      const Block vertices = field.lattice(k).vertices;
      const SmallMatrix fluxes = vertex_fluxes(field, k, width(R));
      const int below = padded(width(R));
      const double per_length = 1 / field.particles().grids[k].spacing();
      worker.each(order.lanes, [&](int lane) {
        order.each_row(tile.index * order.lanes + lane, [&](Index row, Index position) {
          const auto i = static_cast<int>(row);
          for (int c = 0; c < width(R); ++c) {
            double sum = 0;
            if (i >= 0 && i < width(vertices))
              sum += vertices(Vertex::from_lower, i) *
                     (fluxes(c, i) / 2 - per_length * fluxes(below + c, i));
            if (i > 0)
              sum += vertices(Vertex::from_upper, i - 1) *
                     (fluxes(c, i - 1) / 2 + per_length * fluxes(below + c, i - 1));
            R(position, c) = sum;
          }
        });
      });
    }

    /// Vertex i has the flux α u(i) + β u(i + 1). Row i loses from_lower / h times that, and row
    /// i + 1 gains from_upper / h times it.
    template <class Worker>
    KARI_INLINE void write_mean_operator(Worker worker, Tile tile, Operator D) const {
      struct Face {
        double to_lower;  // of u(i + 1), in row i
        double to_upper;  // of u(i), in row i + 1
        double lower_gain;
        double upper_gain;
      };
      const LatticeView& lattice = field.lattice(k);
      const SmallMatrix averages = FrozenStage::averages(field, k);
      const double per_length = 1 / field.particles().grids[k].spacing();
      const auto face = [&](int i) -> Face {
        if (i < 0 || i >= lattice.vertex_count()) return {};
        double diffusion = 0, drag = 0;
        for (int p = lattice.first_node(i);
             p < smaller(lattice.nodes, lattice.first_node(i) + Vertex::stencil); ++p) {
          diffusion += lattice.weight(p, i) * averages(p, 0);
          drag += lattice.weight(p, i) * averages(p, 1);
        }
        const double a = lattice.vertices(Vertex::from_lower, i),
                     b = lattice.vertices(Vertex::from_upper, i);
        const double alpha = a * per_length * (drag / 2 - diffusion * per_length),
                     beta = b * per_length * (drag / 2 + diffusion * per_length);
        return {-a * beta, b * alpha, (b - a) * alpha, (b - a) * beta};
      };
      worker.each(order.lanes, [&](int lane) {
        const Index chunk = tile.index * order.lanes + lane;
        Face below = face(static_cast<int>(chunk * order.depth - order.padding()) - 1);
        order.each_row(chunk, [&](Index row, Index position) {
          const Face above = face(static_cast<int>(row));
          D[Operator::diffusion][position] = above.to_lower;
          D[Operator::drift][position] = above.to_lower - above.to_upper;
          D[Operator::gain][position] = above.lower_gain + below.upper_gain;
          below = above;
        });
      });
    }
  };

  const LandauViews* views;

  KARI_INLINE static bool applies(AxisWork axis) {
    return Columns{&Estimate::residual}.in_use(axis);
  }
  KARI_INLINE Operation operator()(AxisWork axis) const {
    return {axis.order(), {views, axis}, axis.index};
  }
};

/// Rᵀ [U, weights]
struct WeighResidual {
  static constexpr const char* label = "kari::estimate::weigh_residual";

  KARI_INLINE Gram operator()(AxisWork axis) const {
    return Gram::of(axis.order(), axis.at(axis.own.residual), {axis.basis(), axis.weights()},
                    axis.partial_sums());
  }
  KARI_INLINE static bool applies(AxisWork axis) { return WriteResidual::applies(axis); }
};

/// Finds the P for which R + U P is what the basis misses. The correction of the rate leaves that
/// no moments, so the modes take them out. A long step's solve would magnify them.
struct PlanProjection {
  static constexpr const char* label = "kari::estimate::plan_projection";

  const LandauViews* views;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!WriteResidual::applies(axis)) return;
    const WeighModes weighed{views};
    const SmallMatrix found = WeighResidual()(axis).result(), weights = weighed.weights(axis),
                      modes = weighed.modes(axis);
    const int cols = found.rows(), size = axis.own.size, count = modes.cols(),
              sketched = sketched_columns(axis);
    Arena arena = LandauField(views, axis).scratch(axis.index);
    const SmallMatrix inside = arena.take(cols, size), lack = arena.take(cols, count),
                      responses = arena.take(count, count), amounts = arena.take(cols, count);
    assign(worker, inside, 1, found.columns(0, size));
    assign(worker, lack, 1, found.columns(size, count));
    multiply(worker, lack, inside, weights, Right::plain, -1, true);
    inner(worker, responses, weights, modes);
    invert(worker, responses, arena);
    multiply(worker, amounts, lack, responses, Right::transposed);
    fill(worker, amounts, [&](int c, int m) { return c < sketched ? amounts(c, m) : 0; });
    multiply(worker, inside, amounts, modes, Right::transposed, 1, true);
    transpose(worker, residual_P(axis, cols), -1, inside);
  }
};

/// R ← R + U P
struct ProjectResidual {
  static constexpr const char* label = "kari::estimate::project_residual";

  KARI_INLINE static bool applies(AxisWork axis) { return WriteResidual::applies(axis); }
  KARI_INLINE Combine operator()(AxisWork axis) const {
    const Block R = axis.at(axis.own.residual);
    return Combine::product(axis.order(), axis.basis(), residual_P(axis, width(R)), R).plus(R);
  }
};

/// All that comes before ProjectResidual and the shifted solves.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void plan_landau_estimate(const Run& run, const LandauViews* views) {
  run.axes(PlanLandauSketch(views));
  run.parts(InParts<SketchFluxes>{views});
  run.rows(WriteResidual{views}, WeighResidual());
  run.axes(PlanProjection{views});
}

}  // namespace kari::detail
