#include "kari/device/copies.hpp"
#include "kari/host/factors.hpp"
#include "kari/step/finish/inspect.hpp"
#include "kari/step/step.hpp"
#include "kari/step/stepper.hpp"

namespace kari::detail {
namespace {

/// Turns the factors that each field was given into orthonormal ones.
struct Orthonormalize {
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void operator()(const Run& run) const {
    run.cells(Admit());
    KARI_ROLLED
    for (int k = 0; k < run.turns(); ++k) {
      take_as_result(run.turn(k), {ColumnRange::Of::field, 0});
      run.turn(k).fields(Truncate{true});
    }
    run.cells(AcceptUnlessFailed());
    store_fields(run);
  }
};

/// weightsᵀ U
struct Weigh : WhileIterating {
  static constexpr const char* label = "kari::measure::weigh";

  KARI_INLINE Gram operator()(AxisWork axis) const {
    return Gram::of(axis.order(), axis.basis(), {axis.weights()}, axis.partial_sums());
  }
};

struct SumMoments {
  static constexpr const char* label = "kari::measure::sum";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    const Core stored = field.stored();
    Arena arena = field.arena();
    PerAxis<SmallMatrix> weights;
    PerAxis<int> counts;
    for (int axis = 0; axis < field.axes(); ++axis) {
      weights.push_back(transposed(worker, Weigh()(field.axis(axis)).result(), arena));
      counts.push_back(weights[axis].rows());
    }
    const Core weighed = Core::take(arena, counts);
    transform(worker, weighed, weights, stored, arena);
    const double size = norm(worker, stored.values);
    worker.once([&] {
      const auto entry = [&](const MomentTerms::Columns& c) { return weighed(c[0], c[1], c[2]); };
      field.work.measurements(field.progress.field) = {field.work.equation.moments.from(entry),
                                                       stored.ranks.most(), size};
    });
  }
};

struct OpenVectors {
  static constexpr const char* label = "kari::measure::open";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, CellWork cell) const {
    worker.once([&] {
      reset_slots(cell, true, 0);
      for (int s = 0; s < cell.work.species; ++s) {
        const FieldWork field = cell.field(s);
        for (int index = 0; index < field.axes(); ++index) {
          field.axis(index).own.size = field.axis(index).stored_rank();
        }
      }
    });
  }
};

struct Measure {
  bool with_fit;

  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void operator()(const Run& run) const {
    run.cells(OpenVectors());
    KARI_ROLLED
    for (int k = 0; k < run.turns(); ++k) {
      run.turn(k).rows(Weigh());
      run.turn(k).fields(SumMoments());
      if (with_fit) run.turn(k).fields(InspectFit());
    }
  }
};

struct MeasureWalls {
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void operator()(const Run& run) const {
    run.cells(OpenVectors());
    KARI_ROLLED
    for (int k = 0; k < run.turns(); ++k) run.turn(k).fields(BoundWalls());
  }
};

}  // namespace

void Problem::step(const Phased& run) const { step_fields(run); }

void LowRankStepper::attempt(const Attempt& attempt) {
  reserve({});
  const auto phased = [&](const Phased& run) { attempt_step(run, problem_, attempt); };
  const auto due = [&](const CellProgress& cell) { return cell.due(attempt); };
  if (scheduler.layout.kernels.schedule == Schedule::phased)
    return scheduler.run_phased(due, phased);

  const auto needs_host = [&](const CellProgress& cell) {
    return is_on_host(scheduler.work().solvers().after(cell.fallbacks)) && due(cell);
  };
  const CellProgress* cells = scheduler.cells.read();
  if (std::any_of(cells, cells + scheduler.layout.cells, needs_host)) {
    scheduler.run_phased(needs_host, phased);
  } else {
    problem_.attempt_fused(scheduler, attempt);
  }
}

void LowRankStepper::assign(Index field, const Factors& factors) {
  // Only two axes can store a diagonal core, and they can store no other.
  const bool storable = factors.core.has_value() == (factors.axes() == 3);
  const Factors given = storable ? balanced(factors) : orthonormal_form(factors);
  const auto rank = static_cast<int>(given.rank());
  reserve({2 * rank, 2 * rank});
  restore(field, given);
}

void LowRankStepper::orthonormalize() {
  do {
    scheduler.run("kari::orthonormalize", Orthonormalize());
    throw_if_interrupted();
  } while (review());
}

const Measurement* LowRankStepper::measure(bool with_fit) {
  scheduler.inspect("kari::measure", Measure{with_fit});
  return scheduler.measurements.read();
}

std::optional<Index> LowRankStepper::first_at_wall() {
  const Index count = scheduler.layout.fields();
  const auto first = [&](const Measurement* measured) {
    const auto touches = [](const Measurement& own) { return own.fit.worst_wall() > most_at_wall; };
    return std::find_if(measured, measured + count, touches) - measured;
  };
  scheduler.inspect("kari::measure", MeasureWalls());
  if (first(scheduler.measurements.read()) == count) return std::nullopt;
  const Index field = first(measure(true));
  return field < count ? std::optional(field) : std::nullopt;
}

Widths LowRankStepper::widths(Index field, bool to_restore) {
  const Widths stored = scheduler.widths.read()[field];
  return {stored.ranks, to_restore ? stored.columns : stored.ranks};
}

std::vector<Factors> LowRankStepper::download(Range range, bool to_restore) {
  if (range.first == range.last) return {};
  const Fields& fields = scheduler.work().fields;
  const auto core_of = [&](Index field) { return fields.core(field, widths(field, true).ranks); };
  std::vector<Factors> all(range.last - range.first);
  for (int axis = 0; axis < fields.vectors.size(); ++axis) {
    const auto used = [&](Index field) {
      return columns(panel(fields.vectors[axis], field), 0,
                     widths(field, to_restore).columns[axis]);
    };
    const Download copy(scheduler.device, used(range.first), used(range.last - 1));
    for (Index field = range.first; field < range.last; ++field)
      all[field - range.first].vectors.push_back(
          copy.in_order(scheduler.order(field, axis).n, used(field)));
  }
  const Download copy(scheduler.device, core_of(range.first).values.values(),
                      core_of(range.last - 1).values.values());
  for (Index field = range.first; field < range.last; ++field) {
    const Core core = core_of(field);
    Matrix values = copy.plain(core.values.rows(), core.values.values());
    Factors& own = all[field - range.first];
    if (core.diagonal) {
      own.S.assign(values.data(), values.data() + values.size());
    } else {
      own.core = {per_axis(core.axes(), [&](int axis) { return Index{core.ranks[axis]}; }),
                  std::move(values)};
    }
  }
  return all;
}

void LowRankStepper::restore(Index field, const Factors& saved) {
  Widths widths;
  for (int axis = 0; axis < saved.axes(); ++axis) {
    widths.ranks.push_back(static_cast<int>(saved.rank(axis)));
    widths.columns.push_back(static_cast<int>(saved.vectors[axis].cols()));
  }
  reserve({widths.columns.most(), 0});
  const Fields& fields = scheduler.work().fields;
  for (int axis = 0; axis < saved.axes(); ++axis) {
    upload(scheduler.device, saved.vectors[axis], panel(fields.vectors[axis], field));
  }
  upload_plain(scheduler.device, saved.core ? Matrix(*saved.core) : Matrix(saved.S),
               fields.core(field, widths.ranks).values.values());
  scheduler.widths.write()[field] = widths;
}

}  // namespace kari::detail
