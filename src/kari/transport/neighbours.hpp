#pragma once

#include "kari/step/basis/open.hpp"
#include "kari/step/basis/operands.hpp"
#include "kari/transport/records.hpp"

// A stage's source: the sum of up to ten fields, each with its rows on the first axis weighed. They
// span nearly the same directions, so the second axis's basis takes theirs first. On the first axis
// the sum then has only as many columns as that basis.
namespace kari::detail {
namespace neighbours {

/// One field of the sum. Its rows are weighed by kept + v₁ forward or backward.
struct Term {
  const Likeness& field;
  double kept;
  double forward;
  double backward;
  double push;
  double size;  // about the largest weight
};

/// visit(term, its first column). Returns the columns of all.
template <class Visit>
KARI_INLINE int each_term(const SlabViews& slab, const FieldWork& field, double fastest,
                          const Visit& visit) {
  int columns = 0;
  for (int number = 0; number < slab.level_count; ++number) {
    const Level& level = slab.levels[number];
    const Upwinding& stencil = level.stencils(field.progress.field);
    for (int k = 0; k < Upwinding::width; ++k) {
      const bool own = k == Upwinding::width / 2;
      const double forward = level.time * stencil.forward[k],
                   backward = level.time * stencil.backward[k];
      const double size = own ? 1 : fastest * larger(math::fabs(forward), math::fabs(backward));
      if (size == 0) continue;
      const Likeness& likeness =
          level.likenesses(field.progress.field + Index{k} * field.work.species);
      const double push = own && likeness.pushed != nullptr ? level.time : 0;
      visit(Term{likeness, own ? level.kept : 0, forward, backward, push, size}, columns);
      columns += likeness.rank;
    }
  }
  return columns;
}

struct Context {
  const SlabViews* slab;
  const PlasmaTable* plasma;

  KARI_INLINE const Grid& grid(const FieldWork& field) const {
    return plasma->species(field.species()).grids[0];
  }
  template <class Visit>
  KARI_INLINE int terms(const FieldWork& field, const Visit& visit) const {
    return each_term(*slab, field, larger(-grid(field).lo, grid(field).hi), visit);
  }
};

/// Makes one axis's part of the sum its candidates.
struct Plan : Context {
  static constexpr const char* label = "kari::transport::plan";

  int index;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    if (axis.index != index || !axis.progress.iterating()) return;
    const AxisWork second = axis.axis(1);
    if (index == 0 && second.own.status != Status::fine) return;
    const int all = terms(axis, [](const Term&, int) {});
    const int count = index == 1 ? all : second.own.spanned;
    crew.once([&] {
      if (!axis.claim({0, index == 1 ? all : count + all})) return;
      axis.own.solution = {Span::Of::scratch, 0, count};
      axis.own.right_side = {Span::Of::scratch, index == 1 ? 0 : count, all};
    });
    if (axis.own.solution.count == 0) return;
    clear(crew, axis.coordinates(axis.work.room.basis, count));
    if (index == 0) transpose(crew, axis.tail(all, count), 1, second.coordinates(count, all));
  }
};

/// Writes the terms' vectors side by side.
struct LayOut : Context, WhileSolving {
  static constexpr const char* label = "kari::transport::lay_out";

  struct Operation {
    RowOrder order;
    Context context;
    AxisWork axis;

    template <class Crew>
    KARI_ROUTINE void operator()(const Crew& crew, const Tile& tile) const {
      using Lanes = typename Crew::Lanes;
      const Block out = axis.at(axis.own.right_side), weights = axis.weights();
      const Index start = tile.index * order.tile_size(), rows = order.stored();
      const double per_width = 1 / context.grid(axis).spacing();
      context.terms(axis, [&](const Term& term, int first) {
        const int rank = term.field.rank;
        const double* vectors =
            term.field.vectors + axis.index * rank * axis.progress.axes[0].order.stored();
        const double scale = axis.index == 1 ? term.size / axis.progress.unit : 1 / term.size;
        crew.each(order.tile_size() / Lanes::width, [&](int pack) {
          const Index p = start + pack * Lanes::width;
          Lanes weight = scale;
          if (axis.index == 0) {
            const Lanes v = per_width * Lanes::load(&weights(p, 2));
            weight = scale * (term.kept + v * if_less(v, 0.0, term.backward, term.forward));
          }
          const bool is_pushed = axis.index == 0 && term.push != 0;
          for (int j = 0; j < rank; ++j) {
            Lanes value = weight * Lanes::load(vectors + p + j * rows);
            if (is_pushed) value += term.push * Lanes::load(term.field.pushed + p + j * rows);
            value.store(&out(p, first + j));
          }
        });
      });
    }
  };

  KARI_INLINE Operation operator()(const AxisWork& axis) const {
    return {axis.order(), *this, axis};
  }
};

/// On the first axis: their sum, in the second axis's basis.
struct Sum {
  static constexpr const char* label = "kari::transport::sum";

  KARI_INLINE static bool applies(const AxisWork& axis) {
    return axis.index == 0 && WhileSolving::applies(axis);
  }

  KARI_INLINE Combine operator()(const AxisWork& axis) const {
    const Span terms = axis.own.right_side, sum = axis.own.solution;
    return {axis.order(), {axis.at(terms)}, axis.tail(terms.count, sum.count), {}, axis.at(sum)};
  }
};

struct Unspanned {
  KARI_INLINE bool operator()(const Progress& progress) const {
    return progress.iterating() &&
           progress.axes[0].solution.count + progress.axes[1].solution.count > 0;
  }
};

/// Uᵀ times what is left of the candidates.
struct Locate : WhileSolving {
  static constexpr const char* label = "kari::transport::locate";

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    return {axis.order(), {axis.basis()}, {axis.at(axis.own.solution)}, axis.shares()};
  }
};

struct Keep {
  static constexpr const char* label = "kari::transport::keep";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    if (!WhileSolving::applies(axis)) return;
    const Small found = Locate()(axis).result();
    add(crew, axis.coordinates(found.rows(), found.cols()), 1, found);
    assign(crew, axis.head(found.rows(), found.cols()), -1, found);
  }
};

struct Deflate : WhileSolving {
  static constexpr const char* label = "kari::transport::deflate";

  KARI_INLINE Combine operator()(const AxisWork& axis) const {
    const Block rest = axis.at(axis.own.solution);
    return {axis.order(), {axis.basis()}, axis.head(axis.own.size, width(rest)), {}, rest, false,
            rest};
  }
};

/// Offers what is left, until that is negligible or adds nothing.
struct OfferRest {
  static constexpr const char* label = "kari::transport::offer";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const AxisWork& axis) const {
    const Options& accuracy = axis.work.settings.accuracy;
    const double negligible =
        larger(1e-14, 0.25 * smaller(accuracy.tolerance, accuracy.truncation));
    crew.once([&] {
      if (!WhileSolving::applies(axis)) return;
      AxisProgress& own = axis.own;
      if (own.size > own.spanned && own.status == Status::fine) offer_dominant(axis, negligible);
      own.spanned = own.size;
      if (!own.extension.pending) own.solution = {};
    });
  }
};

}  // namespace neighbours

/// Opens the bases, and leaves the source in the first axis's coordinates.
KARI_SCHEDULED
template <class Run>
KARI_ROUTINE void gather_neighbours(const Run& run, const neighbours::Context& context) {
  using namespace neighbours;
  run.enter(Phase::grow);
  run.fields(OpenBases{true});
  KARI_ROLLED
  for (int index = 1; index >= 0; --index) {
    run.axes(Plan{context, index});
    run.rows(LayOut{context, {}});
    if (index == 0) run.rows(Sum());
    while (run.any(Unspanned())) {
      run.rows(neighbours::Locate());
      run.axes(Keep());
      run.rows(Deflate(), MeasureSolution());
      run.axes(OfferRest());
      extend_bases(run);
    }
  }
}

}  // namespace kari::detail
