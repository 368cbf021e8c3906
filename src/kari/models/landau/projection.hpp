#pragma once

#include "kari/kernels/dense/operands.hpp"
#include "kari/models/landau/views.hpp"

namespace kari::detail {

/// One thread's check that all fields of a cell still stand. If one has failed, the others stop.
KARI_ROUTINE bool propagate_failure(CellWork cell) {
  bool all = !is_interrupted();
  for (int s = 0; s < cell.work.species; ++s) {
    cell.field(s).progress.collect();
    all = all && cell.field(s).progress.state != Progress::State::idle;
  }
  for (int s = 0; s < cell.work.species && !all; ++s) {
    Progress& progress = cell.field(s).progress;
    progress.fail(progress.status);
  }
  return all;
}

/// Takes up the bases as they are now.
struct AdoptBases {
  static constexpr const char* label = "kari::reduced::adopt";

  const LandauViews* views;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    worker.once([&] {
      if (!propagate_failure(cell)) return;
      for (int s = 0; s < cell.work.species && cell.field(s).progress.iterating(); ++s) {
        const LandauField field(views, cell.field(s));
        for (int k = 0; k < 2; ++k) {
          AxisProgress& axis = field.progress.axes[k];
          axis.guessed = axis.projected;
          axis.projected = axis.size;
          if (axis.size == axis.guessed) continue;
          for (auto& counts : field.state().factored) counts[k] = 0;
          field.state().solver = LandauProgress::Solver::none;
        }
        field.progress.report.basis = larger(field.size(0), field.size(1));
      }
    });
  }
};

struct WhenWidened {
  KARI_INLINE static bool applies(AxisWork axis) {
    return axis.progress.iterating() && axis.own.projected > axis.own.guessed;
  }
};

/// Qᵀ U, for the orthonormal Gaussians Q: the least-squares fit of each vector.
struct FitGaussians : WhenWidened {
  static constexpr const char* label = "kari::assemble::fit";

  const LandauViews* views;

  KARI_INLINE Gram operator()(AxisWork axis) const {
    const LandauField field(views, axis);
    return Gram::of(axis.order(), field.lattice(axis.index).gaussians,
                    {columns(axis.basis(), 0, axis.own.projected)},
                    field.own(field.memory(axis.index).gaussian_sums));
  }
};

/// The largest share of a core's field that the Gaussians of an axis miss.
template <class Worker>
KARI_ROUTINE double misfit_of(Worker worker, const LandauField& field, SmallMatrix core) {
  const double all = squares(worker, core);
  double least = all;
  KARI_ROLLED
  for (int k = 0; k < 2; ++k) {
    Arena arena = field.scratch();
    const SmallMatrix fit = FitGaussians{{}, &field.views}(field.axis(k)).result(),
                      held = arena.take(fit.rows(), field.size(1 - k));
    multiply(worker, held, fit, core, k == 0 ? Right::plain : Right::transposed);
    least = smaller(least, squares(worker, held));
  }
  return all > 0 ? math::sqrt(1 - least / all) : 0;
}

/// Uᵀ [weights, modes]
struct WeighModes {
  static constexpr const char* label = "kari::assemble::weigh_modes";

  const LandauViews* views;

  KARI_INLINE static bool applies(AxisWork axis) { return axis.progress.iterating(); }

  KARI_INLINE Gram operator()(AxisWork axis) const {
    const LandauField field(views, axis);
    return Gram::of(axis.order(), columns(axis.basis(), 0, axis.own.projected),
                    {axis.weights(), axis.modes()},
                    field.own(field.memory(axis.index).constraint_sums));
  }

  KARI_INLINE SmallMatrix weights(AxisWork axis) const {
    return (*this)(axis).result().columns(0, width(axis.weights()));
  }
  KARI_INLINE SmallMatrix modes(AxisWork axis) const {
    return (*this)(axis).result().columns(width(axis.weights()), width(axis.modes()));
  }
};

/// The part of `count` items that one of several workers takes.
KARI_INLINE Range share_of(int count, int part, int parts) {
  return {Index{count} * part / parts, Index{count} * (part + 1) / parts};
}

/// For run.parts(): Pass::run(worker, field, axis, part, parts) where Pass::applies(field, axis).
template <class Pass>
struct InParts {
  static constexpr const char* label = Pass::label;

  struct Operation {
    LandauField field;
    int k;

    template <class Worker>
    KARI_INLINE void operator()(Worker worker, int part, int parts) const {
      Pass::run(worker, field, k, part, parts);
    }
  };

  const LandauViews* views;

  KARI_INLINE bool applies(AxisWork axis) const {
    return Pass::applies(LandauField(views, axis), axis.index);
  }
  KARI_INLINE Operation operator()(AxisWork axis) const { return {{views, axis}, axis.index}; }
};

struct WhenMovingAndWidened {
  KARI_INLINE static bool applies(const LandauField& field, int k) {
    return field.moves() && WhenWidened::applies(field.axis(k));
  }
};

/// The means and slopes of the basis's vectors at the vertices, in the natural order.
struct TakeImages : WhenMovingAndWidened {
  static constexpr const char* label = "kari::apply::images";

  template <class Worker>
  KARI_ROUTINE static void run(Worker worker, const LandauField& field, int k, int part,
                               int parts) {
    const Block U = field.axis(k).basis(), vertices = field.lattice(k).vertices;
    const RowOrder order = field.progress.axes[k].order;
    const SmallMatrix images = field.images(k);
    const int m = field.size(k), below = padded(m);
    const double per_length = 1 / field.particles().grids[k].spacing();
    const Range own = share_of(width(vertices), part, parts);
    worker.each(static_cast<int>(own.last - own.first), [&](int step) {
      const int i = static_cast<int>(own.first) + step;
      const Index lower = order.position(i), upper = order.position(i + 1);
      for (int j = 0; j < below; ++j) {
        const double a = j < m ? vertices(Vertex::from_lower, i) * U(lower, j) : 0,
                     b = j < m ? vertices(Vertex::from_upper, i) * U(upper, j) : 0;
        images(j, i) = (a + b) / 2;
        images(below + j, i) = (b - a) * per_length;
      }
    });
  }
};

/// A coefficient is interpolated from the nodes, so its factor on the basis is a sum of one matrix
/// for each node p: Σᵢ weight(p, i) test(i) trial(i)ᵀ, over the vertices near it. With those, the
/// coefficients can change with no further work of length N.
struct ProjectNodes : WhenMovingAndWidened {
  static constexpr const char* label = "kari::apply::nodes";

  /// Of this and the images, for so many vertices and columns.
  static constexpr Cost cost(Index n, double m) {
    return Cost::of_rows(n, Vertex::stencil * (6 * m + 10) * m, 5 * m);
  }

  template <class Worker>
  KARI_ROUTINE static void run(Worker worker, const LandauField& field, int k, int part,
                               int parts) {
    using Lanes = typename Worker::Lanes;
    constexpr int most = LandauMemory::vertices_at_once;
    const LatticeView& lattice = field.lattice(k);
    const Grid& grid = field.particles().grids[k];
    const SmallMatrix images = field.images(k);
    Arena arena(field.own(field.memory(k).buffers, part));
    const SmallMatrix weighed = arena.take(images.rows(), most), powers = arena.take(most, 2);
    const Range own = share_of(lattice.nodes, part, parts);
    KARI_ROLLED
    for (auto p = static_cast<int>(own.first); p < own.last; ++p) {
      const auto matrix = [&](Pairing pairing) { return field.node_matrices(k, pairing)[p]; };
      const Range support = lattice.support(p);
      KARI_ROLLED
      for (auto first = static_cast<int>(support.first); first < support.last; first += most) {
        const int count = smaller(most, static_cast<int>(support.last) - first);
        const SmallMatrix plain = images.columns(first, count), scaled = weighed.columns(0, count);
        worker.each(count, [&](int j) {
          const double weight = lattice.weight(p, first + j);
          for (int i = 0; i < plain.rows(); i += Lanes::width)
            (weight * Lanes::load(&plain(i, j))).store(&scaled(i, j));
          powers(j, 0) = lattice.vertices(Vertex::volume, first + j);
          powers(j, 1) = powers(j, 0) * (grid.lo + (first + j + 1) * grid.spacing());
        });
        const bool adds = first > support.first;
        const auto pair_up = [&](Pairing pairing, bool tests_slope, bool takes_slope) {
          multiply(worker, matrix(pairing), field.means_or_slopes(k, plain, tests_slope),
                   field.means_or_slopes(k, scaled, takes_slope), Right::transposed, 1, adds);
        };
        pair_up(Pairing::slopes, true, true);
        pair_up(Pairing::slope_mean, true, false);
        pair_up(Pairing::means, false, false);
        multiply(worker, field.node_moments(k)[p], scaled, powers, Right::plain, 1, adds);
      }
      add(worker, matrix(Pairing::means), square(grid.spacing()) / 12, matrix(Pairing::slopes));
    }
  }
};

/// A pair's kernels, times the fit of the partner's basis.
KARI_INLINE SmallMatrix convolved_basis(const LandauField& field, int b, int k) {
  const PairView& pair = field.pair_with(b);
  const Index rows = stride(pair.kernels[k]);
  double* first =
      field.own(field.memory(k).convolved).data() + pair.first_row[k] * field.work.capacity.basis;
  return {Block(first, rows, field.partner(b).size(k)), static_cast<int>(rows)};
}

/// Brings each partner's new vectors through the kernels.
struct ConvolveBases {
  static constexpr const char* label = "kari::assemble::convolve_bases";

  const LandauViews* views;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    const LandauField field(views, axis);
    if (!field.moves()) return;
    // run.parts() counts nothing.
    if (axis.work.profiled() && WhenWidened::applies(axis)) {
      worker.once([&] {
        axis.count_call(Kernel::apply, ProjectNodes::cost(axis.order().n, axis.own.projected));
      });
    }
    KARI_ROLLED
    for (int b = 0; b < axis.work.species; ++b) {
      const AxisWork source = field.partner(b).axis(axis.index);
      const int known = source.own.guessed, count = source.own.projected - known;
      if (field.pair_with(b).strength == 0 || count == 0) continue;
      const Block kernels = field.pair_with(b).kernels[axis.index];
      const SmallMatrix to = convolved_basis(field, b, axis.index).columns(known, count),
                        fit = FitGaussians{{}, views}(source).result();
      constexpr int rows_at_once = 192;  // which stay in cache for all the new columns
      KARI_ROLLED
      for (int first = 0; first < to.rows(); first += rows_at_once) {
        const int rows = smaller(rows_at_once, to.rows() - first);
        multiply(worker, rows_from(to, first, rows), rows_from({kernels, to.rows()}, first, rows),
                 fit.columns(known, count));
      }
    }
  }
};

/// All the work on a basis that does not depend on the coefficients.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void project_for_landau(const Run& run, const LandauViews* views) {
  run.cells(AdoptBases{views});
  run.rows(FitGaussians{{}, views});
  run.rows(WeighModes{views});
  run.parts(InParts<TakeImages>{views});
  run.parts(InParts<ProjectNodes>{views});
  run.axes(ConvolveBases{views});
}

}  // namespace kari::detail
