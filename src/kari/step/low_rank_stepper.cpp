#include "kari/device/copies.hpp"
#include "kari/host/factors.hpp"
#include "kari/step/step.hpp"
#include "kari/step/stepper.hpp"

namespace kari::detail {
namespace {

/// Turns the factors that each field was given into an SVD.
struct Settle {
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void operator()(const Run& run) const {
    run.cells(Admit());
    take_as_result(run, {Span::Of::field, 0});
    run.fields(Truncate{2 * epsilon});
    run.cells(AcceptUnlessFailed());
    store_fields(run);
  }
};

/// weightsᵀ U
struct Weigh : WhileIterating {
  static constexpr const char* label = "kari::measure::weigh";

  KARI_INLINE Gram operator()(const AxisWork& axis) const {
    return {axis.order(), {axis.basis()}, {axis.weights()}, axis.shares()};
  }
};

struct SumMoments {
  static constexpr const char* label = "kari::measure::sum";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const FieldWork& field) const {
    const Small S = field.stored().core, left = Weigh()(field.axis(0)).result(),
                right = Weigh()(field.axis(1)).result();
    const double size = norm(crew, S);
    crew.once([&] {
      const auto weighed = [&](int p, int q) {
        return sum_of(Alone(), S.rows(), [&](int j) { return left(j, p) * S(j) * right(j, q); });
      };
      field.work.measurements(field.progress.field) = {field.work.equation.moments.from(weighed),
                                                       S.rows(), size};
    });
  }
};

struct OpenVectors {
  static constexpr const char* label = "kari::measure::open";

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const CellWork& cell) const {
    crew.once([&] {
      reset_slots(cell, true, 0);
      for (int s = 0; s < cell.work.species; ++s) {
        const FieldWork field = cell.field(s);
        for (AxisProgress& axis : field.progress.axes) axis.size = field.stored().core.rows();
      }
    });
  }
};

struct Measure {
  KARI_SCHEDULED
  template <class Run>
  KARI_INLINE void operator()(const Run& run) const {
    run.cells(OpenVectors());
    run.rows(Weigh());
    run.fields(SumMoments());
  }
};

}  // namespace

void LowRankStepper::attempt(const Attempt& attempt) {
  const auto phased = [&](const Phased& run) { attempt_step(run, problem_, attempt); };
  const auto due = [&](const CellProgress& cell) { return cell.due(attempt); };
  if (scheduler.layout.kernels.schedule == Schedule::phased)
    return scheduler.run_phased(due, phased);

  const auto needs_host = [&](const CellProgress& cell) { return cell.direct && due(cell); };
  const CellProgress* cells = scheduler.cells.read();
  if (std::any_of(cells, cells + scheduler.layout.cells, needs_host)) {
    scheduler.run_phased(needs_host, phased);
  } else {
    problem_.attempt_fused(scheduler, attempt);
  }
}

void LowRankStepper::assign(Index field, const Factors& factors) {
  const auto rank = static_cast<int>(factors.rank());
  scheduler.make_room({2 * rank, 2 * rank});
  restore(field, balanced(factors));
}

void LowRankStepper::settle() {
  do {
    scheduler.run("kari::settle", Settle());
  } while (review());
}

const Measurement* LowRankStepper::measure() {
  scheduler.run("kari::measure", Measure());
  // With the cells, which the next step would otherwise wait for.
  scheduler.cells.fetch();
  scheduler.reports.fetch();
  return scheduler.measurements.read();
}

Factors LowRankStepper::download_field(Index field, bool with_spares) {
  const Widths widths = scheduler.widths.read()[field];
  const Fields& fields = scheduler.work().fields;
  const Matrix S = download_plain(scheduler.device, widths.rank, panel(fields.cores, field));
  Factors result{{}, {S.data(), S.data() + S.size()}, {}};
  for (int axis = 0; axis < widths.columns.size(); ++axis) {
    const int count = with_spares ? widths.columns[axis] : widths.rank;
    result.axis(axis) = download(scheduler.device, scheduler.order(field, axis).n,
                                 columns(panel(fields.vectors[axis], field), 0, count));
  }
  return result;
}

Factors LowRankStepper::factors(Index field) { return download_field(field, false); }

Factors LowRankStepper::save(Index field) { return download_field(field, true); }

void LowRankStepper::restore(Index field, const Factors& saved) {
  const Widths widths{static_cast<int>(saved.rank()),
                      {static_cast<int>(saved.U.cols()), static_cast<int>(saved.V.cols())}};
  scheduler.make_room({std::max(widths.columns[0], widths.columns[1]), 0});
  const Fields& fields = scheduler.work().fields;
  for (int axis = 0; axis < widths.columns.size(); ++axis) {
    upload(scheduler.device, saved.axis(axis), panel(fields.vectors[axis], field));
  }
  Matrix S(saved.rank(), 1);
  std::copy(saved.S.begin(), saved.S.end(), S.data());
  upload_plain(scheduler.device, S, panel(fields.cores, field));
  scheduler.widths.write()[field] = widths;
}

}  // namespace kari::detail
