#pragma once

#include "kari/kernels/dense/operands.hpp"
#include "kari/step/state/handovers.hpp"

namespace kari::detail {

struct WhenAccepted {
  KARI_INLINE static bool applies(FieldWork field) {
    return field.progress.state == Progress::State::accepted;
  }
};

/// Turns the basis into the new field's vectors, in place.
struct StoreVectors {
  static constexpr const char* label = "kari::store::vectors";

  KARI_INLINE static bool applies(FieldWork field) {
    return WhenAccepted::applies(field) && !field.progress.keeps_basis();
  }

  KARI_INLINE Combine operator()(AxisWork axis) const {
    const int kept = axis.own.kept;
    return Combine::product(axis.order(), axis.basis(), result_vectors(axis, kept),
                            axis.at({ColumnRange::Of::field, 0, kept}))
        .through(axis.at({ColumnRange::Of::scratch, 0, kept}));
  }
};

struct StoreCore : WhenAccepted {
  static constexpr const char* label = "kari::store::core";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    if (!applies(field)) return;
    const Progress& progress = field.progress;
    const Widths widths{progress.each(&AxisProgress::rank), progress.each(&AxisProgress::kept),
                        progress.kept};
    const Fields& fields = field.work.fields;
    assign(worker, fields.core(progress.field, widths).values, progress.unit,
           field.result_core().values);
    worker.once([&] { fields.widths(progress.field) = widths; });
  }
};

/// U ← U Û on each axis, and the core with them.
KARI_SCHEDULED
template <class Run>
KARI_INLINE void store_fields(const Run& run) {
  KARI_ROLLED
  for (int k = 0; k < run.turns(); ++k) run.turn(k).rows(StoreVectors());
  run.fields(StoreCore());
}

}  // namespace kari::detail
