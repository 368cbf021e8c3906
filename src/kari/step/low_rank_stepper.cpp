#include "kari/device/copies.hpp"
#include "kari/host/factors.hpp"
#include "kari/step/finish/inspect.hpp"
#include "kari/step/kept_on_host.hpp"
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
struct Weigh {
  static constexpr const char* label = "kari::measure::weigh";

  KARI_INLINE static bool applies(AxisWork axis) { return !axis.widths().keeps_basis(); }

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
    const bool kept = field.axis(0).widths().keeps_basis();
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      weights.push_back(
          transposed(worker, kept ? axis.tables().weights() : Weigh()(axis).result(), arena));
      counts.push_back(weights[index].rows());
    }
    const Core weighed = Core::take(arena, counts);
    transform(worker, weighed, weights, stored, arena);
    const double size = norm(worker, stored.values);
    const int rank = kept ? find_rank(worker, field, arena) : stored.ranks.most();
    worker.once([&] {
      const auto entry = [&](const MomentTerms::Columns& c) { return weighed(c[0], c[1], c[2]); };
      field.work.measurements(field.progress.field) = {field.work.equation.moments.from(entry),
                                                       rank, size};
    });
  }

 private:
  /// Of a kept field, once truncated. Its singular vectors times their values stay for InspectFit.
  template <class Worker>
  KARI_ROUTINE static int find_rank(Worker worker, FieldWork field, Arena arena) {
    const SmallMatrix stored = field.stored().values, S = arena.take(stored.rows(), stored.cols()),
                      values = arena.take(stored.rows());
    assign(worker, S, 1, stored);
    const int rank = truncated_svd(worker, S, field.axis(0).widths().kept.truncation,
                                   result_vectors(field.axis(0), S.rows()), values,
                                   result_vectors(field.axis(1), S.cols()), arena);
    for (int index = 0; index < field.axes(); ++index) {
      const SmallMatrix vectors = result_vectors(field.axis(index), rank);
      fill(worker, vectors, [&](int i, int j) { return vectors(i, j) * values(j); });
    }
    worker.once([&] { field.progress.set_ranks({rank, rank}); });
    return rank;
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

void Problem::step(const Phased& run) const {
  solve_fields(run);
  review(run);
  finish_fields(run);
}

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

const Measurement* LowRankStepper::measure_walls() {
  scheduler.inspect("kari::measure", MeasureWalls());
  const Measurement* bounds = scheduler.measurements.read();
  const auto touches = [](const Measurement& own) { return own.fit.worst_wall() > most_at_wall; };
  return std::any_of(bounds, bounds + scheduler.layout.fields(), touches) ? measure(true) : bounds;
}

Widths LowRankStepper::widths(Index field, bool to_restore) {
  const Widths stored = scheduler.widths.read()[field];
  if (to_restore) return stored;
  if (!stored.keeps_basis()) return {stored.ranks, stored.ranks};
  const auto ranks =
      PerAxis<int>::filled(2, static_cast<int>(output_form(scheduler, field).S.size()));
  return {ranks, ranks};
}

std::vector<Factors> LowRankStepper::download(Range range, bool to_restore) {
  if (range.first == range.last) return {};
  const Fields& fields = scheduler.work().fields;
  const auto core_of = [&](Index field) { return fields.core(field, widths(field, true)); };
  // The output of a kept field is not what it stores.
  const auto as_stored = [&](Index field) {
    return to_restore || !widths(field, true).keeps_basis();
  };
  std::vector<Factors> all(range.last - range.first);
  for (int axis = 0; axis < fields.vectors.size(); ++axis) {
    const auto used = [&](Index field) {
      return columns(panel(fields.vectors[axis], field), 0,
                     as_stored(field) ? widths(field, to_restore).columns[axis] : 0);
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
    if (!as_stored(field)) {
      own = download_output(scheduler, field);
    } else if (core.diagonal) {
      own.S.assign(values.data(), values.data() + values.size());
    } else {
      own.core = {per_axis(core.axes(), [&](int axis) { return Index{core.ranks[axis]}; }),
                  std::move(values)};
      if (core.axes() == 2) own.tables = download_tables(scheduler, field);
    }
  }
  return all;
}

void LowRankStepper::restore(Index field, const Factors& saved) {
  const bool kept = has_tables_of(problem_.equation, saved);
  if (saved.axes() == 2 && saved.core && !kept) return restore(field, diagonalized(saved));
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
  if (kept) widths.kept = upload_tables(scheduler, field, saved);
  upload_plain(scheduler.device, saved.core ? Matrix(*saved.core) : Matrix(saved.S),
               fields.core(field, widths).values.values());
  scheduler.widths.write()[field] = widths;
}

}  // namespace kari::detail
