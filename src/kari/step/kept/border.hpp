#pragma once

#include "kari/step/reduced/project.hpp"

// K2 of a kept basis. Its tables get a row for each new column, and D̂ is a sum of them.
namespace kari::detail {

/// θ of D = Σₖ θₖ Kₖ, with a column for each of the axis's own operators.
KARI_INLINE SmallMatrix amounts_of_pieces(AxisWork axis) {
  return leading_matrix(axis.memory().estimate.amounts, axis.scratch_slot,
                        axis.work.equation.pieces, axis.table().own());
}

/// The amount of a piece in dt aₛₛ D.
KARI_INLINE double last_amount(AxisWork axis, int piece) {
  const int last = axis.work.tableau.last();
  return -axis.pencil(last).weight * amounts_of_pieces(axis)(piece, axis.table().of_stage(last));
}

/// Y = (I - dt aₛₛ D)⁻ᵀ Ω / √8, for fixed random signs Ω. The tables keep only the amounts that
/// they are of, so an attempt that needs them solves for them again.
struct Probes {
  KARI_INLINE static Block of(AxisWork axis) {
    return axis.at({ColumnRange::Of::probes, 0, TableLayout::probes});
  }
  KARI_INLINE static Block transposed_operator(AxisWork axis) {
    return panel(axis.memory().estimate.blends, axis.scratch_slot);
  }
  KARI_INLINE static SmallMatrix blend_amounts(AxisWork axis) {
    return other_coefficients(axis, Operator::column_count * axis.work.equation.pieces,
                              Operator::column_count);
  }

  struct WhenWanted {
    KARI_INLINE static bool applies(AxisWork axis) {
      return axis.progress.iterating() && axis.own.probes.count > 0;
    }
  };

  struct Plan {
    static constexpr const char* label = "kari::estimate::plan_probes";

    template <class Worker>
    KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
      if (!axis.progress.iterating()) return;
      AxisProgress& own = axis.own;
      const bool wanted = own.probed < own.size && !own.has_probes;
      worker.once([&] {
        own.probes = {ColumnRange::Of::probes, 0, wanted ? TableLayout::probes : 0};
        own.shifts = Shifts::single({1, -1}, own.probes.count);
        own.has_probes = own.has_probes || wanted;
      });
      if (!wanted) return;
      const Tables tables = axis.tables();
      const int pieces = tables.layout.pieces, general = axis.general_pieces();
      if (own.probed == 0) {
        worker.each(static_cast<int>(stride(tables.values)), pieces, [&](int i, int k) {
          (&tables.reference(k))[i] = i == 0 ? last_amount(axis, k) : 0;
        });
      }
      fill(worker, blend_amounts(axis), [&](int i, int j) {
        constexpr int step = Operator::column_count;
        return i % step == j ? tables.reference((i / step + general) % pieces) : 0;
      });
    }
  };

  struct Blend : WhenWanted {
    static constexpr const char* label = "kari::estimate::blend";

    KARI_INLINE Combine operator()(AxisWork axis) const {
      return Combine::product(axis.order(), axis.transposed_pieces().values, blend_amounts(axis),
                              transposed_operator(axis));
    }
  };

  struct Draw : WhenWanted {
    static constexpr const char* label = "kari::estimate::signs";

    KARI_INLINE Noise operator()(AxisWork axis) const {
      return {axis.order(), 1 / math::sqrt(1.0 * TableLayout::probes), axis.index, of(axis)};
    }
  };

  struct System : WhenWanted {
    KARI_INLINE ShiftedSystem operator()(AxisWork axis) const {
      return shifted_system(axis, {transposed_operator(axis)}, of(axis), of(axis));
    }
  };
};

/// The products that the tables lack. They stand side by side in the partial sums.
struct Border {
  struct WhenLacking {
    KARI_INLINE static bool applies(AxisWork axis) {
      return axis.progress.iterating() && axis.own.probed < axis.own.size;
    }
  };

  struct Lacking {
    KARI_INLINE bool operator()(const Progress& progress) const {
      bool any = false;
      for (const AxisProgress& axis : progress.axes) any = any || axis.probed < axis.size;
      return any && progress.iterating();
    }
  };

  /// Uᵀ Kₖ U
  struct Projected : WhenLacking {
    using Form = Projection;

    KARI_INLINE Projection operator()(AxisWork axis) const {
      const Operators K = axis.pieces();
      return Projection::bordering(axis.order(), axis.basis(), axis.own.tabled, K,
                                   K.count() - axis.general_pieces(), axis.partial_sums());
    }
  };

  /// Uᵀ Kₖᵀ Y
  struct Probed : WhenLacking {
    using Form = Projection;

    KARI_INLINE Projection operator()(AxisWork axis) const {
      return Projection::transposed(axis.order(), unprobed(axis), axis.pieces(), Probes::of(axis),
                                    Projected()(axis).partial_sums().rest());
    }
  };

  /// Uᵀ [Y, weights]
  struct Weighed : WhenLacking {
    static constexpr const char* label = "kari::estimate::weigh";

    KARI_INLINE Gram operator()(AxisWork axis) const {
      return Gram::of(axis.order(), unprobed(axis), {Probes::of(axis), axis.weights()},
                      Probed()(axis).partial_sums().rest());
    }
  };

  struct Gather {
    static constexpr const char* label = "kari::reduced::border";

    template <class Worker>
    KARI_INLINE void operator()(Worker worker, AxisWork axis) const {
      if (!WhenLacking::applies(axis)) return;
      const Tables tables = axis.tables();
      const int known = axis.own.probed, count = tables.size - known;
      const auto append = [&](SmallMatrix to, SmallMatrix rows) {
        worker.each(padded(tables.size) - known, rows.cols(),
                    [&](int i, int j) { to(known + i, j) = i < count ? rows(i, j) : 0; });
      };
      const bool finite = gather(worker, Projected()(axis), axis.own.tabled,
                                 [&](int k) { return tables.projected(k); });
      const Projection probed = Probed()(axis);
      KARI_ROLLED
      for (int k = 0; k < tables.layout.pieces; ++k) append(tables.probed(k), probed.result(k));
      const SmallMatrix weighed = Weighed()(axis).result();
      append(tables.part(tables.layout.first_weight() - TableLayout::probes, weighed.cols()),
             weighed);
      worker.once([&] {
        axis.own.tabled = axis.own.probed = tables.size;
        if (!finite) axis.own.fail(Failure::bad_vector);
      });
    }
  };

 private:
  KARI_INLINE static Block unprobed(AxisWork axis) {
    return columns(axis.basis(), axis.own.probed, axis.own.size - axis.own.probed);
  }
};

/// Brings the tables up to date with the bases and the probes.
KARI_SCHEDULED
template <class Run>
KARI_ROUTINE void border_tables(const Run& run) {
  if (!run.any(Border::Lacking())) return;
  run.axes(Probes::Plan());
  run.rows(Probes::Blend(), Probes::Draw());
  shifted_solve(run, Probes::System());
  apply(run, Border::Projected());
  apply(run, Border::Probed(), Border::Weighed());
  run.axes(Border::Gather());
}

/// sum = Σₖ θₖ table(k), with the amounts of one of the axis's own operators. The tables are evenly
/// spaced.
template <class Worker, class Table>
KARI_INLINE void sum_pieces(Worker worker, AxisWork axis, int own, SmallMatrix sum,
                            const Table& table) {
  const SmallMatrix amounts = amounts_of_pieces(axis);
  const SmallMatrix first = table(0);
  const Index step = amounts.rows() > 1 ? table(1).data() - first.data() : 0;
  count_work(worker,
             Cost::of(2 * sum.entries() * amounts.rows(), sum.entries() * (amounts.rows() + 1)));
  each_row_block(worker, sum.rows(), [&](auto rows, int i) {
    using Rows = decltype(rows);
    for (int j = 0; j < sum.cols(); ++j) {
      Rows total = 0.0;
      for (int k = 0; k < amounts.rows(); ++k)
        total += amounts(k, own) * Rows::load(&first(i, j) + k * step);
      total.store(&sum(i, j));
    }
  });
}

/// D̂ = Σₖ θₖ Uᵀ Kₖ U for each stage.
struct SumPieces {
  static constexpr const char* label = "kari::reduced::sum_pieces";

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, FieldWork field) const {
    if (!field.progress.iterating()) return;
    KARI_ROLLED
    for (int index = 0; index < field.axes(); ++index) {
      const AxisWork axis = field.axis(index);
      const Tables tables = axis.tables();
      KARI_ROLLED
      for (int own = 0; own < axis.table().own(); ++own) {
        sum_pieces(worker, axis, own, axis.reduced(own, tables.size),
                   [&](int k) { return tables.projected(k); });
      }
    }
    worker.once([&] { open_stages(field); });
  }
};

}  // namespace kari::detail
