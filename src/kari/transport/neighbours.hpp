#pragma once

#include "kari/step/basis/open.hpp"
#include "kari/transport/records.hpp"

// A stage's source: the sum of up to ten fields, each with its rows on the first axis weighed. They
// span nearly the same directions, so the second axis's basis takes theirs first. On the first axis
// the sum then has only as many columns as that basis.
namespace kari::detail {
namespace neighbours {

/// One field of the sum. Its rows are weighed by kept + v₁ forward or backward.
struct Term {
  const double* vectors[2];  // U, and V S
  const double* pushed;
  int rank;
  double kept;
  double forward;
  double backward;
  double push;
  double size;  // about the largest weight
};

/// visit(term, its first column). Returns the columns of all.
template <class Visit>
KARI_INLINE int each_term(const TransportViews& transport, FieldWork field, double fastest,
                          const Visit& visit) {
  const Index rows = field.progress.axes[0].order.stored();
  int columns = 0;
  for (int number = 0; number < transport.level_count; ++number) {
    const Level& level = transport.levels[number];
    const Upwinding& stencil = level.stencils(field.progress.field);
    for (int k = 0; k < Upwinding::width; ++k) {
      const bool own = k == Upwinding::width / 2;
      const double forward = level.time * stencil.forward[k],
                   backward = level.time * stencil.backward[k];
      const double size = own ? 1 : fastest * larger(math::fabs(forward), math::fabs(backward));
      if (size == 0) continue;
      const FieldCopy& copy = level.copies(field.progress.field + Index{k} * field.work.species);
      const double push = own && copy.pushed != nullptr ? level.time : 0;
      visit(Term{{copy.vectors, copy.vectors + copy.rank * rows},
                 copy.pushed,
                 copy.rank,
                 own ? level.kept : 0,
                 forward,
                 backward,
                 push,
                 size},
            columns);
      columns += copy.rank;
    }
  }
  // The species' own sources.
  const Source& G = field.work.equation.source;
  for (int t = 0; t < G.columns[0]; ++t) {
    const double amount = field.progress.dt * G.weights(t, 0, field.progress.field);
    if (amount == 0) continue;
    visit(Term{{&field.axis(0).source()(0, t), &field.axis(1).source()(0, t)},
               nullptr,
               1,
               amount,
               0,
               0,
               0,
               math::fabs(amount)},
          columns++);
  }
  return columns;
}

/// While the basis lacks a part of the source.
struct WhileLeft {
  KARI_INLINE static bool applies(AxisWork axis) {
    return axis.progress.iterating() && axis.own.source_left.count > 0;
  }
};

struct LengthsLeft : LengthsOf {
  static constexpr const char* label = "kari::transport::lengths";

  KARI_INLINE LengthsLeft() : LengthsOf{{&ProjectedSource::source_left}} {}
};

struct Context {
  const TransportViews* transport;
  const PlasmaTable* plasma;

  KARI_INLINE const Grid& grid(FieldWork field) const {
    return plasma->species(field.species()).grids[0];
  }
  template <class Visit>
  KARI_INLINE int terms(FieldWork field, const Visit& visit) const {
    return each_term(*transport, field, larger(-grid(field).lo, grid(field).hi), visit);
  }
};

/// Makes one axis's part of the sum its candidates.
struct Plan : Context {
  static constexpr const char* label = "kari::transport::plan";

  int index;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (axis.index != index || !axis.progress.iterating()) return;
    const AxisWork second = axis.axis(1);
    if (index == 0 && !second.own.status.fine()) return;
    const int all = terms(axis, [](const Term&, int) {});
    const int count = index == 1 ? all : second.own.source_spanned;
    worker.once([&] {
      if (!axis.claim({0, index == 1 ? all : count + all})) return;
      axis.own.source_left = {ColumnRange::Of::scratch, 0, count};
      axis.own.source_terms = {ColumnRange::Of::scratch, index == 1 ? 0 : count, all};
    });
    if (axis.own.source_left.count == 0) return;
    clear(worker, source_coordinates(axis, axis.work.capacity.basis, count));
    if (index == 0)
      transpose(worker, other_coefficients(axis, all, count), 1,
                source_coordinates(second, count, all));
  }
};

/// Writes the terms' vectors side by side.
struct LayOut : Context, WhileLeft {
  static constexpr const char* label = "kari::transport::lay_out";

  struct Operation {
    RowOrder order;
    Context context;
    AxisWork axis;

    KARI_INLINE Cost cost() const {
      return Cost::of_rows(order.n, axis.own.source_terms.count, 2 * axis.own.source_terms.count);
    }

    template <class Worker>
    KARI_ROUTINE void operator()(Worker worker, Tile tile) const {
      const Block out = axis.at(axis.own.source_terms), weights = axis.weights();
      const Index start = tile.index * order.tile_size(), rows = order.stored();
      const double per_width = 1 / context.grid(axis).spacing();
      context.terms(axis, [&](const Term& term, int first) {
        const int rank = term.rank;
        const double* vectors = term.vectors[axis.index];
        const double scale = axis.index == 1 ? term.size / axis.progress.unit : 1 / term.size;
        const double* pushed = axis.index == 0 && term.push != 0 ? term.pushed : nullptr;
        const double kept = term.kept, forward = term.forward, backward = term.backward,
                     push = term.push;
        const bool is_first = axis.index == 0;
        each_row_block(worker, order.tile_size(), [&](auto lanes, int i) {
          using Rows = decltype(lanes);
          const Index p = start + i;
          Rows weight = scale;
          if (is_first) {
            const Rows v = per_width * Rows::load(&weights(p, 2));
            weight = scale * (kept + v * if_less(v, 0.0, backward, forward));
          }
          for (int j = 0; j < rank; ++j) {
            Rows value = weight * Rows::load(vectors + p + j * rows);
            if (pushed != nullptr) value += push * Rows::load(pushed + p + j * rows);
            value.store(&out(p, first + j));
          }
        });
      });
    }
  };

  KARI_INLINE Operation operator()(AxisWork axis) const { return {axis.order(), *this, axis}; }
};

/// On the first axis: their sum, in the second axis's basis.
struct Sum {
  static constexpr const char* label = "kari::transport::sum";

  KARI_INLINE static bool applies(AxisWork axis) {
    return axis.index == 0 && WhileLeft::applies(axis);
  }

  KARI_INLINE Combine operator()(AxisWork axis) const {
    const ColumnRange terms = axis.own.source_terms, sum = axis.own.source_left;
    return Combine::product(axis.order(), axis.at(terms),
                            other_coefficients(axis, terms.count, sum.count), axis.at(sum));
  }
};

struct Unspanned {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return progress.iterating() &&
           progress.axes[0].source_left.count + progress.axes[1].source_left.count > 0;
  }
};

/// Uᵀ times what is left of the candidates.
struct Locate : WhileLeft {
  static constexpr const char* label = "kari::transport::locate";

  KARI_INLINE Gram operator()(AxisWork axis) const {
    return Gram::of(axis.order(), axis.basis(), {axis.at(axis.own.source_left)},
                    axis.partial_sums());
  }
};

struct Keep {
  static constexpr const char* label = "kari::transport::keep";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    if (!WhileLeft::applies(axis)) return;
    const SmallMatrix found = Locate()(axis).result();
    add(worker, source_coordinates(axis, found.rows(), found.cols()), 1, found);
    assign(worker, basis_coefficients(axis, found.cols()), -1, found);
  }
};

struct ProjectOut : WhileLeft {
  static constexpr const char* label = "kari::transport::project_out";

  KARI_INLINE Combine operator()(AxisWork axis) const {
    const Block rest = axis.at(axis.own.source_left);
    return Combine::product(axis.order(), axis.basis(), basis_coefficients(axis, width(rest)), rest)
        .plus(rest);
  }
};

/// Makes what is left the candidates, until that is negligible or adds nothing.
struct ChooseCandidates {
  static constexpr const char* label = "kari::transport::candidates";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
    const Options& accuracy = axis.work.settings.accuracy;
    const double negligible =
        larger(1e-14, 0.25 * smaller(accuracy.tolerance, accuracy.truncation));
    worker.once([&] {
      if (!WhileLeft::applies(axis)) return;
      AxisProgress& own = axis.own;
      if (own.size > own.source_spanned && own.status.fine())
        set_dominant_candidates(axis, LengthsLeft(), negligible);
      own.source_spanned = own.size;
      if (!own.extension.pending) own.source_left = {};
    });
  }
};

}  // namespace neighbours

/// Opens the bases, and leaves the step's projected_source().
KARI_SCHEDULED
template <class Run>
KARI_ROUTINE void project_neighbours(const Run& run, const neighbours::Context& context) {
  using namespace neighbours;
  run.enter(Phase::grow);
  run.fields(OpenBases{true});
  KARI_ROLLED
  for (int index = 1; index >= 0; --index) {
    // G = the terms' V S on the second axis, and then their U times what V holds of those
    run.axes(Plan{context, index});
    run.rows(LayOut{context, {}});
    if (index == 0) run.rows(Sum());
    while (run.any(Unspanned())) {
      // Ĝ += Uᵀ G,  G ← G - U UᵀG,  U ← [U, the dominant directions of G]
      run.rows(neighbours::Locate());
      run.axes(Keep());
      run.rows(ProjectOut(), LengthsLeft());
      run.axes(ChooseCandidates());
      orthogonalize(run, Candidates());
    }
  }
}

}  // namespace kari::detail
